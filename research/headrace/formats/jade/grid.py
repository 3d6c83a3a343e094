"""JADE's grid: blocks, demand, fixed and thermal stations, outages, lines and lost load."""

from dataclasses import replace
from math import inf, nan

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import listed, name_key
from headrace.formats.jade.files import (
    WEEK_NUMBER,
    YEAR,
    JadeTables,
    amount,
    by_week,
    chosen,
    chosen_stages,
    text,
    values_by_stage,
    week_counts,
)
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.hydro.calendar import WEEK, Calendar
from headrace.hydro.equipment import Fuel, Fuels
from headrace.hydro.rules import Group
from headrace.hydro.system import Deficits, Load, Thermals

_WHEN = (text("YEAR"), text("WEEK"))
_BLOCK, _NODE = text("LOADBLOCK"), text("NODE")
HOURS = by_week("hours_per_block")
DEMAND = by_week("demand", _NODE)
FUEL_COSTS = by_week("thermal_fuel_costs", default=nan)
THERMALS = Spec(
    "thermal_stations",
    (
        *(text(name) for name in ("GENERATOR", "NODE", "FUEL")),
        *(amount(name) for name in ("HEAT_RATE", "CAPACITY")),
        amount("OMCOST", 0),
        *(replace(YEAR, name=f"{end}_YEAR", default=0) for end in ("START", "END")),
        *(replace(WEEK_NUMBER, name=f"{end}_WEEK", default=0) for end in ("START", "END")),
    ),
    ("GENERATOR",),
)
FIXED_STATIONS = Spec("fixed_stations", (text("STATION"), _NODE, *_WHEN), others=Column("MW"))
FIXED_GENERATION = Spec(
    "fixed_generation", (text("STATION"), _NODE, *_WHEN, _BLOCK), others=Column("MW")
)
LOST_LOAD = Spec(
    "lost_load",
    (
        *(text(name) for name in ("NODE", "ISLAND", "SECTOR", "SEGMENT")),
        *(amount(name) for name in ("PROPORTION", "BOUND", "COST")),
    ),
    ("NODE", "SECTOR", "SEGMENT"),
)
DEMAND_RESPONSE = Spec(
    "demand_response",
    (
        *(text(name) for name in ("SECTOR", "TRANCHE", "NODE", "MODE", "TYPE")),
        *_WHEN,
        _BLOCK,
        *(amount(name) for name in ("BOUND", "PRICE")),
    ),
)
# Demand that no tranche can shed has no solution in JADE. Here it costs so many times the dearest.
_BEYOND_TRANCHES = 10


class Grid:
    """Making one reads the blocks and the demand, which the other files refer to."""

    def __init__(self, tables: JadeTables, calendar: Calendar) -> None:
        self.tables = tables
        hours, demand = tables.read(HOURS), tables.read(DEMAND)
        for table in (hours, demand):
            if table is not None and not (len(table) and table.other_names):
                table.fault(None, None, "it needs rows, and a column for each load block")
        tables.faults.raise_if_any()
        assert hours is not None and demand is not None
        self.blocks = tables.in_file_order(HOURS, hours.other_names)
        spellings = {name_key(node): node for node in demand["NODE"]}
        self.nodes = tables.in_file_order(DEMAND, list(spellings.values()))
        self.hours = values_by_stage(self._by_block(hours), calendar)
        if (self.hours < 0).any() or not self.hours.sum(axis=1).all():
            hours.fault(None, None, "each week needs hours, and none of them may be negative")
        demand, nodes = self._by_block(demand), demand.positions("NODE", self.nodes, "node")
        by_node = [
            values_by_stage(demand.take(np.flatnonzero(nodes == at)), calendar, f" of {node}")
            for at, node in enumerate(self.nodes)
        ]
        tables.faults.raise_if_any()
        self.demand = np.stack(by_node, axis=1)
        self.calendar = replace(calendar, hours=self.hours.sum(axis=1))
        self.groups: list[Group] = []
        self._outages = self.read_outages("generator_outages", "station_outages")

    def _by_block(self, table: Table) -> Table:
        values = table.others_for(self.blocks, "load block")
        return replace(table, other_names=tuple(self.blocks), other_values=values)

    def _selected(self, table: Table, row: int) -> np.ndarray:
        """(stages, blocks), from the sets in a row of one of the newer layouts."""
        stages = chosen_stages(table, row, self.calendar)
        return np.outer(stages, chosen(table, row, "LOADBLOCK", self.blocks))

    def read_outages(self, newer: str, older: str) -> dict[str, tuple[str, Floats]]:
        """By the key of its name: each unit's name, and its MW out by stage and block."""
        spec = Spec(newer, (*_WHEN, _BLOCK, text("STATION"), amount("REDUCTION")))
        table, is_newer = self.tables.first_of(spec, by_week(older))
        found: dict[str, tuple[str, Floats]] = {}
        if table is not None and not is_newer:
            values = values_by_stage(table, self.calendar)
            for name, power in zip(table.other_names, values.T, strict=True):
                found[name_key(name)] = name, np.outer(power, np.ones(len(self.blocks)))
        elif table is not None:
            for row, name in enumerate(table["STATION"]):
                _, power = found.setdefault(name_key(name), (name, np.zeros(self.hours.shape)))
                when = self._selected(table, row)
                if power[when].any():
                    table.fault(row, None, f"{name} has another outage in one of these weeks")
                power[when] = table["REDUCTION"][row]
        return found

    def take_outage(self, name: str) -> Floats:
        return self._outages.pop(name_key(name), ("", np.zeros(self.hours.shape)))[1]

    def available(self, name: str, capacity: float) -> Floats:
        """A station's MW by stage. A block that has less than the others gets a limit."""
        power = np.clip(capacity - self.take_outage(name), 0, None)
        most = power.max(axis=1)
        if (power < most[:, None]).any():
            limit = np.where(power < most[:, None], power, inf)
            self.groups.append(Group(f"{name} outage", {}, limit, {name: 1.0}))
        return most

    def note_stray_outages(self) -> None:
        """Call it after all stations have taken theirs."""
        if stray := [(name, power.max()) for name, power in self._outages.values() if power.any()]:
            shown = listed([f"{name} ({power:g} MW)" for name, power in stray])
            self.tables.faults.notes.add(f"Outages of stations that are not listed: {shown}.")

    def load(self) -> Load:
        fixed = np.zeros(self.demand.shape)
        table, is_newer = self.tables.first_of(FIXED_GENERATION, FIXED_STATIONS)
        stations: dict[tuple[str, int], Floats] = {}
        if table is not None and is_newer and len(table.other_names) != 1:
            table.fault(None, None, "it needs one column of MW after LOADBLOCK")
        elif table is not None:
            power = table.other_values if is_newer else self._by_block(table).other_values
            for row, node in enumerate(table.positions("NODE", self.nodes, "node").tolist()):
                when = (
                    self._selected(table, row)
                    if is_newer
                    else chosen_stages(table, row, self.calendar)[:, None]
                )
                key = (name_key(table["STATION"][row]), node)
                own = stations.setdefault(key, np.full(self.hours.shape, nan))
                own[:] = np.where(when, np.nan_to_num(own) + power[row], own)
        outages = {name: self.take_outage(name) for name in {name for name, _ in stations}}
        for (name, node), output in stations.items():
            fixed[:, node] += np.nan_to_num(output - outages[name])
        shares = self.hours / self.hours.sum(axis=1, keepdims=True)
        return Load(tuple(self.blocks), shares, self.demand, fixed)

    def thermals(self) -> Thermals | None:
        table, costs = self.tables.read(THERMALS), self.tables.read(FUEL_COSTS)
        if table is None or costs is None:
            return None
        names, counts = tuple(table["GENERATOR"]), self.calendar.counts[:, None]
        first, last = (
            WEEK.per_year * table[f"{end}_YEAR"] + table[f"{end}_WEEK"] - 1
            for end in ("START", "END")
        )
        is_open = (counts >= first) & ((counts <= last) | (last < 0))
        high = np.zeros(is_open.shape)
        for at, name in enumerate(names):
            high[:, at] = self.available(name, table["CAPACITY"][at]) * is_open[:, at]
        fuels = self._fuels(table, costs)
        cost = table["OMCOST"] + fuels.cost(names)
        return Thermals(
            names, table.positions("NODE", self.nodes, "node"), 0 * high, high, cost, fuels
        )

    def _fuels(self, stations: Table, costs: Table) -> Fuels:
        prices = values_by_stage(costs, self.calendar)
        contents = costs.other_values[week_counts(costs) == -1]
        if np.isnan(prices).any() and not costs.faults:
            costs.fault(None, None, "a price within the horizon is blank")
        if not len(contents):
            costs.fault(None, None, "the row CO2_CONTENT is missing")
            contents = np.zeros((1, len(costs.other_names)))
        fuels = list(map(Fuel, costs.other_names, prices.T, np.nan_to_num(contents[0]).tolist()))
        carbon = next((fuel.price for fuel in fuels if name_key(fuel.name) == "co2"), None)
        if carbon is None:
            costs.fault(None, None, "the column CO2 is missing")
            carbon = np.zeros(len(prices))
        burnt = {
            stations["GENERATOR"][row]: (fuels[at], float(stations["HEAT_RATE"][row]))
            for row, at in enumerate(stations.positions("FUEL", costs.other_names, "fuel"))
            if at >= 0
        }
        return Fuels(burnt, carbon)

    def deficits(self) -> Deficits | None:
        table, is_newer = self.tables.first_of(DEMAND_RESPONSE, LOST_LOAD)
        if table is None:
            return None
        steps = _Steps(self.demand)
        if is_newer:
            self._add_responses(table, steps)
        else:
            for row, node in enumerate(table.positions("NODE", self.nodes, "node").tolist()):
                label = f"{table['SECTOR'][row]} {table['SEGMENT'][row]}"
                depth = table["PROPORTION"][row] * table["BOUND"][row]
                steps.add(label, node, table["COST"][row], depth=depth)
        if short := steps.uncovered():
            cost = _BEYOND_TRANCHES * max(steps.costs, default=1000.0)
            for node in short:
                steps.add("beyond the tranches", node, cost, depth=1.0)
            names = listed([self.nodes[node] for node in short])
            message = f"the tranches of {names} do not cover all demand; the rest costs {cost:g}"
            table.faults.notes.add(message, table.place())
        return steps.deficits()

    def _add_responses(self, table: Table, steps: "_Steps") -> None:
        is_energy = table.positions("MODE", ("power", "energy"), "mode") == 1
        is_absolute = table.positions("TYPE", ("proportional", "absolute"), "type") == 1
        for row in np.flatnonzero(~is_energy).tolist():
            label = f"{table['SECTOR'][row]} {table['TRANCHE'][row]}"
            when = self._selected(table, row)
            bound, price = table["BOUND"][row] * when, table["PRICE"][row]
            for node in np.flatnonzero(chosen(table, row, "NODE", self.nodes)).tolist():
                if is_absolute[row]:
                    steps.add(label, node, price, power=bound)
                elif (when == when[:, :1]).all():
                    steps.add(label, node, price, depth=bound[:, 0])
                else:
                    steps.add(label, node, price, power=bound * self.demand[:, node].clip(0))
        if is_energy.any():
            sizes = [
                f"{table['SECTOR'][row]} {table['TRANCHE'][row]} ({table['BOUND'][row]:g} "
                f"{'GWh' if is_absolute[row] else 'of demand'} at {table['PRICE'][row]:g})"
                for row in np.flatnonzero(is_energy)
            ]
            self.tables.warnings.append(
                f"{table.label}: tranches of the mode energy are left out, so their sectors shed "
                f"load with no weekly limit or charge: {listed(sizes)}."
            )


class _Steps:
    """The steps of `Deficits` in the making."""

    def __init__(self, demand: Floats) -> None:
        self._demand = demand
        self._labels: list[str] = []
        self._nodes: list[int] = []
        self._depths: list[Floats] = []
        self._powers: list[Floats] = []
        self.costs: list[float] = []

    def add(
        self,
        label: str,
        node: int,
        cost: float,
        depth: Floats | float = 0.0,
        power: Floats | float = 0.0,
    ) -> None:
        if (label, node) in zip(self._labels, self._nodes, strict=True):
            label = f"{label} {len(self._labels)}"  # the same tranche, in other weeks
        stages, _, blocks = self._demand.shape
        self._labels.append(label)
        self._nodes.append(node)
        self._depths.append(np.broadcast_to(depth, stages))
        self._powers.append(np.broadcast_to(power, (stages, blocks)))
        self.costs.append(cost)

    def uncovered(self) -> list[int]:
        left = self._demand * (1 - 1e-6)
        for node, depth, power in zip(self._nodes, self._depths, self._powers, strict=True):
            left[:, node] -= depth[:, None] * self._demand[:, node].clip(0) + power
        nodes = range(left.shape[1])
        return [node for node in nodes if (left[:, node] > 0).any() or node not in self._nodes]

    def deficits(self) -> Deficits:
        depth, power = np.stack(self._depths, axis=1), np.stack(self._powers, axis=1)
        cost = np.tile(self.costs, (len(depth), 1))
        return Deficits(
            tuple(self._labels),
            np.array(self._nodes),
            depth,
            cost,
            True,
            power if power.any() else None,
        )
