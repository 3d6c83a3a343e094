"""JADE's water: lakes, stations and arcs as plants and reaches.

In JADE a station is an arc between two nodes. Here each node is a plant, which takes the name
and the turbines of the station on its best way to the sea. Any other station there becomes a
plant of its own, which a reach feeds.
"""

from dataclasses import replace
from itertools import count
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import listed, name_key
from headrace.formats.jade.files import amount, by_week, text, values_by_stage
from headrace.formats.jade.grid import Grid
from headrace.formats.jade.run import Run
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.hydro.calendar import HOUR_VOLUME
from headrace.hydro.rivers import Curve, Heads, Machines, Plant, Reach, Rivers
from headrace.hydro.rules import TerminalValues


def _penalty(name: str) -> Column:
    """Per 1,000 m³. Blank or -1 stands for the run file's."""
    return Column(name, default=-1, gaps=True)


STATIONS = Spec(
    "hydro_stations",
    (
        *map(text, ("GENERATOR", "HEAD_WATER_FROM", "TAIL_WATER_TO", "POWER_SYSTEM_NODE")),
        *map(amount, ("CAPACITY", "SPECIFIC_POWER")),
        amount("SPILLWAY_MAX_FLOW", inf),
        amount("OM_COST", 0),
        _penalty("OVERSPILL_PENALTY"),
    ),
    ("GENERATOR",),
)
ARCS = Spec(
    "hydro_arcs",
    (
        *map(text, ("ORIG", "DEST")),
        amount("MIN_FLOW", 0),
        amount("MAX_FLOW", inf),
        *map(_penalty, ("LB_PENALTY", "UB_PENALTY")),
    ),
    ("ORIG", "DEST"),
)
LAKES = Spec(
    "reservoirs",
    (
        text("RESERVOIR"),
        Column("INFLOW_REGION", "text", ""),
        Column("INI_STATE"),
        amount("CAPACITY", nan),
    ),
    ("RESERVOIR",),
)
LIMITS = by_week("reservoir_limits")
TERMINAL = Spec(
    "terminal_water_value",
    (amount("STORED_ENERGY"), amount("VALUE")),
    ("STORED_ENERGY",),
    required=False,
)
_SEA = "sea"
# JADE gives only the product of productivity and head, so any usual one serves.
_PRODUCTIVITY = 0.009


class _Way(NamedTuple):
    """A station or an arc: the keys of its nodes, its MW per m³/s, and its row in its table."""

    origin: str
    destination: str
    gain: float
    row: int
    is_station: bool


class Water:
    """Making one reads the files, and stops at any fault so far.

    Attributes
    ----------
    nodes
        Each node's name by its key, without the sea.
    """

    def __init__(self, grid: Grid, run: Run) -> None:
        self._grid = grid
        tables = grid.tables
        stations, arcs, lakes, limits = (tables.read(s) for s in (STATIONS, ARCS, LAKES, LIMITS))
        for table in (stations, lakes):
            if table is not None and not len(table):
                table.fault(None, None, "it has no rows")
        tables.faults.raise_if_any()
        assert stations and lakes and arcs is not None and limits is not None
        self._stations, self._arcs, self._lakes, self._limits = stations, arcs, lakes, limits
        self._levels = dict(
            zip(
                map(name_key, limits.other_names),
                values_by_stage(limits, grid.calendar).T,
                strict=True,
            )
        )
        ends = [stations["HEAD_WATER_FROM"], stations["TAIL_WATER_TO"], arcs["ORIG"], arcs["DEST"]]
        names = [name for column in (*ends, lakes["RESERVOIR"]) for name in column]
        self.nodes = {name_key(name): name for name in names if name_key(name) != _SEA}
        keys = [list(map(name_key, column)) for column in ends]
        gains = stations["SPECIFIC_POWER"].tolist()
        self._ways = [_Way(*way, True) for way in zip(keys[0], keys[1], gains, count())]
        self._ways += [_Way(a, b, 0.0, row, False) for a, b, row in zip(keys[2], keys[3], count())]
        self._worth, self._best = self._best_ways()
        self._regions = stations.positions("POWER_SYSTEM_NODE", grid.nodes, "node")
        arcs.check_order("MIN_FLOW", "MAX_FLOW")
        for table, column in (
            (stations, "SPILLWAY_MAX_FLOW"),
            (arcs, "MIN_FLOW"),
            (arcs, "MAX_FLOW"),
        ):
            if column not in table.given:
                table.fault(None, None, f"the column {column} is missing")
        tables.faults.raise_if_any()
        # A flow's penalty is the run file's, on the most energy that any lake's water makes.
        energy = max(map(self._power_below, lakes["RESERVOIR"])) / HOUR_VOLUME
        self._under = run.number("LB flow penalty") * energy
        self._over = run.number("UB flow penalty") * energy

    def _best_ways(self) -> tuple[dict[str, float], dict[str, _Way]]:
        """Each node's MW per m³/s on its best way to the sea, and the first step of that way."""
        worth, best = {_SEA: 0.0}, {}
        # A lake with no way out keeps its water.
        worth |= dict.fromkeys(self.nodes.keys() - {way.origin for way in self._ways}, 0.0)
        for _ in range(len(self.nodes) + 1):
            is_settled = True
            for way in self._ways:
                gain = way.gain + worth.get(way.destination, -inf)
                if gain > worth.get(way.origin, -inf) + 1e-12:
                    worth[way.origin], best[way.origin] = gain, way
                    is_settled = False
            if is_settled:
                break
        if not is_settled or _SEA in best or self.nodes.keys() - worth.keys():
            self._arcs.fault(None, None, "with the stations, some arcs run in a circle or from SEA")
        return worth, best

    def _power_below(self, lake: str) -> float:
        """JADE's own measure: all the stations that the water can reach, even on different ways."""
        reached = {name_key(lake)}
        while more := {w.destination for w in self._ways if w.origin in reached} - reached:
            reached |= more
        return sum(way.gain for way in self._ways if way.origin in reached)

    def rivers(self, gauges: tuple[str, ...]) -> Rivers:
        gauge_of = {name_key(gauge): gauge for gauge in gauges}
        lake_rows = {name_key(name): row for row, name in enumerate(self._lakes["RESERVOIR"])}
        plants, reaches = [], []
        for key in sorted(self.nodes):
            way = self._best.get(key)
            plant = self._station(way) if way and way.is_station else self._junction(key)
            if key in lake_rows:
                plant = replace(plant, **self._lake(lake_rows[key]))
            plants.append(replace(plant, gauge=gauge_of.get(key)))
        for way in self._ways:
            if not way.is_station:
                reaches.append(self._reach(way))
            elif way is not self._best[way.origin]:
                plants.append(self._station(way))
                reaches.append(
                    Reach(f"{plants[-1].name} intake", self._name(way.origin), plants[-1].name)
                )
        if stray := [name for name in self._limits.other_names if name_key(name) in self._levels]:
            message = f"the column {listed(stray)} is no limit of a listed lake, and was left out"
            self._limits.faults.notes.add(message, self._limits.place())
        self._warn_of_loose_ends({*gauge_of, *lake_rows})
        return Rivers(tuple(plants), tuple(reaches), is_incremental=True)

    def _warn_of_loose_ends(self, sources: set[str]) -> None:
        """A misspelt name makes a new node, which the river then misses."""
        fed = sources | {way.destination for way in self._ways}
        if loose := [
            name for key, name in self.nodes.items() if key not in fed & self._best.keys()
        ]:
            message = f"Water has no way into or no way out of {listed(loose)}. Is a name misspelt?"
            self._grid.tables.warnings.append(message)

    def _name(self, key: str) -> str:
        way = self._best.get(key)
        if way and way.is_station:
            return self._stations["GENERATOR"][way.row]
        is_taken = key in map(name_key, self._stations["GENERATOR"])
        return self.nodes[key] + " junction" * is_taken

    def _below(self, way: _Way | None) -> str | None:
        return None if way is None or way.destination == _SEA else self._name(way.destination)

    def _region(self, key: str) -> str:
        """That of the first station below, or else of the nearest above."""
        way = self._best.get(key)
        while way and not way.is_station:
            way = self._best.get(way.destination)
        way = way or next(
            (w for w in self._ways if w.is_station and w.destination == key), self._ways[0]
        )
        return self._grid.nodes[self._regions[way.row]]

    def _junction(self, key: str) -> Plant:
        """It has no spillway, so its water leaves by its arcs."""
        region, below = self._region(key), self._below(self._best.get(key))
        return Plant(
            self._name(key), region, region, None, below, 0.0, Heads.constant(0.0), max_spill=0.0
        )

    def _station(self, way: _Way) -> Plant:
        cell = {name: column[way.row] for name, column in self._stations.columns.items()}
        name, region = cell["GENERATOR"], self._grid.nodes[self._regions[way.row]]
        head = way.gain / _PRODUCTIVITY
        return Plant(
            name=name,
            reservoir=region,
            region=region,
            gauge=None,
            downstream=self._below(way),
            productivity=_PRODUCTIVITY,
            heads=Heads.constant(head),
            machines=(Machines(1, cell["CAPACITY"], head or 1.0),),
            outage=cell["CAPACITY"] - self._grid.available(name, cell["CAPACITY"]),
            cost=cell["OM_COST"],
            spill_cost=0.0,
            max_spill=cell["SPILLWAY_MAX_FLOW"],
            spill_penalty=_per_volume(cell["OVERSPILL_PENALTY"], self._over),
        )

    def _reach(self, way: _Way) -> Reach:
        cell = {name: column[way.row] for name, column in self._arcs.columns.items()}
        return Reach(
            f"{cell['ORIG']}-{cell['DEST']}",
            self._name(way.origin),
            self._below(way),
            cell["MIN_FLOW"],
            cell["MAX_FLOW"],
            _per_volume(cell["LB_PENALTY"], self._under),
            _per_volume(cell["UB_PENALTY"], self._over),
        )

    def _lake(self, row: int) -> dict[str, Any]:
        """The fields of `Plant` for a lake. Contingent storage lies below 0, at a price."""
        name, initial = self._lakes["RESERVOIR"][row], float(self._lakes["INI_STATE"][row])
        top = self._level(name, "MAX_LEVEL")
        floor = paid = np.zeros(len(top))
        curves: list[Curve] = []
        while name_key(f"{name} MIN_{len(curves) + 1}_LEVEL") in self._levels:
            level, penalty = (
                self._level(name, f"MIN_{len(curves) + 1}_{x}") for x in ("LEVEL", "PENALTY")
            )
            if (level > floor).any() or (penalty < paid).any():
                message = (
                    f"each tranche of {name} must be lower than the one before, and no cheaper"
                )
                self._limits.fault(None, None, message)
            curves.append(Curve(floor, penalty - paid))
            floor, paid = level, penalty
        if (top < floor).any():
            self._limits.fault(None, None, f"the MAX_LEVEL of {name} is below its lowest level")
        low, high = min(floor.min(), initial), max(top.max(), initial)
        useful = (high - low) or 1.0
        return {
            "lake": name,
            "min_volume": low,
            "max_volume": high,
            "initial_fraction": (initial - low) / useful,
            "min_fraction": (floor - low) / useful,
            "max_fraction": (top - low) / useful,
            "curves": tuple(curves),
            "has_pondage": True,
        }

    def _level(self, lake: str, what: str) -> Floats:
        values = self._levels.pop(name_key(f"{lake} {what}"), None)
        if values is None:
            self._limits.fault(None, None, f"the column {lake} {what} is missing")
            return np.zeros(self._grid.calendar.stages)
        return values

    def terminal_values(self, rivers: Rivers) -> tuple[TerminalValues, ...]:
        table: Table | None = self._grid.tables.read(TERMINAL)
        if not table:
            return ()
        for row in np.flatnonzero(np.diff(table["VALUE"]) > 0):
            table.fault(row + 1, "VALUE", "the value must not rise with the stored energy")
        lakes = {plant.lake: plant for plant in rivers.plants if plant.lake}
        worth = {lake: self._worth[name_key(lake)] for lake in lakes}
        extra = {lake: self._power_below(lake) - own for lake, own in worth.items()}
        if forked := [lake for lake, power in extra.items() if power > 1e-9]:
            energy = sum(extra[lake] * lakes[lake].max_volume for lake in forked) / HOUR_VOLUME
            self._grid.tables.warnings.append(
                f"{table.label}: the water of {listed(forked)} is valued on its best way to the "
                f"sea. JADE adds up the stations on all ways, which is {energy / 1000:,.0f} GWh "
                "more when the lakes are full."
            )
        # JADE counts stored energy from a lake's level 0, and a plant from its lowest.
        below_zero = sum(-lakes[lake].min_volume * own for lake, own in worth.items()) / HOUR_VOLUME
        storage = 1000 * table["STORED_ENERGY"] + below_zero
        return (TerminalValues(None, tuple(storage.tolist()), tuple(table["VALUE"].tolist())),)


def _per_volume(penalty: float, default: float) -> float:
    return default if penalty == -1 else 1000 * max(penalty, 0.0)
