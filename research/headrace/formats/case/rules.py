"""The optional tables of a CSV case that state an operator's rules. See docs/reference/rules.md."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf, nan

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import name_key
from headrace.formats.case.schedules import Schedule, note_overruled, rows_by_stage
from headrace.formats.case.specs import LEVEL, SEASON, STAGE, amount, changes_spec, share, text
from headrace.formats.case.units import ENERGY, POWER, PRICE, SEASONS
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.inflows.par import NOISES
from headrace.hydro.rivers import Method
from headrace.hydro.rules import Group, HydroRules, RiskAversion, Rules, TerminalValues
from headrace.hydro.system import Line, Link, PowerSystem

_NAME, _GROUP = Column("name", "text"), Column("group", "text")
# Each column's value where no row gives one.
RESERVOIR_DEFAULTS = {
    "storage_curve": 0.0,
    "storage_curve_penalty": 0.0,
    "min_generation_penalty": 0.0,
    "min_outflow_penalty": inf,
    "diversion_penalty": inf,
}

RESERVOIR_RULES = changes_spec(
    "reservoir_rules",
    (_NAME,),
    (
        amount("storage_curve", ENERGY, share_of="max_storage"),
        amount("storage_curve_penalty", PRICE),
        Column("curve_season", "month"),
        amount("min_generation_penalty", PRICE),
        Column("min_outflow_penalty", minimum=0, maximum=inf, unit=PRICE),
        Column("diversion_penalty", minimum=0, maximum=inf, unit=PRICE),
    ),
)
HYDRO_LIMITS = changes_spec(
    "hydro_limits", (_NAME, LEVEL), (amount("min_generation", POWER), amount("derating", POWER))
)
THERMAL_MINIMA = changes_spec("thermal_minima", (_NAME, LEVEL), (amount("min_generation", POWER),))
ADVANCE_DISPATCH = Spec(
    "advance_dispatch",
    (_NAME, Column("lead_seasons", "integer", minimum=0, maximum=12, unit=SEASONS)),
    ("name",),
    required=False,
)
LINK_GROUPS = Spec(
    "link_groups",
    (_GROUP, Column("from", "text"), Column("to", "text"), Column("weight", default=1)),
    ("group", "from", "to"),
    required=False,
)
PLANT_GROUPS = Spec(
    "plant_groups", (_GROUP, _NAME, Column("weight", default=1)), ("group", "name"), required=False
)
RESERVOIR_GROUPS = replace(PLANT_GROUPS, name="reservoir_groups")
GROUP_LIMITS = changes_spec(
    "group_limits",
    (_GROUP, LEVEL),
    (
        Column("limit", minimum=0, maximum=inf, unit=POWER),
        Column("least", unit=POWER),
        Column("penalty", minimum=0, maximum=inf, unit=PRICE),
    ),
)
TERMINAL_VALUES = Spec(
    "terminal_values",
    (text("reservoir", ""), Column("storage", minimum=1e-9, unit=ENERGY), amount("value", PRICE)),
    ("reservoir", "storage"),
    required=False,
)
# The values of `aggregation` in the table study_period.
METHODS = {"plain": Method(), "linked": Method(True), "deck": Method(True, True)}
INFLOW_LOSSES = changes_spec(
    "inflow_losses",
    (_NAME,),
    (Column("head_loss", unit=ENERGY), Column("head_loss_slope"), amount("turbine_loss", ENERGY)),
)
WATER_LINKS = changes_spec(
    "water_links",
    (Column("upper", "text"), Column("lower", "text")),
    (share("stored_share"), share("inflow_share")),
)
RISK_AVERSION = Spec(
    "risk_aversion",
    (STAGE, SEASON, share("weight"), replace(share("alpha"), minimum=1e-9)),
    ("stage", "season"),
    required=False,
)
STUDY_PERIOD = Spec(
    "study_period",
    (
        Column("study_stages", "integer", nan, minimum=1, unit=SEASONS),
        Column("first_inflow", "text", "known"),
        Column("price_unit", "text", ""),
        Column("energy_noise", "text", PowerSystem.energy_noise),
        text("aggregation", "plain"),
        text("diversion", "variable"),
    ),
    required=False,
)
_RULES = (
    RESERVOIR_RULES,
    HYDRO_LIMITS,
    THERMAL_MINIMA,
    ADVANCE_DISPATCH,
    LINK_GROUPS,
    PLANT_GROUPS,
    RESERVOIR_GROUPS,
    GROUP_LIMITS,
)


class RuleTables:
    """Making one reads the tables. They are checked against the system that they `amend`."""

    def __init__(self, tables: Tables) -> None:
        specs = (*_RULES, INFLOW_LOSSES, WATER_LINKS, RISK_AVERSION, STUDY_PERIOD, TERMINAL_VALUES)
        read = {spec.name: tables.read(spec) for spec in specs}
        self._tables = {name: table for name, table in read.items() if table and len(table)}
        self._faults = tables.faults

    def method(self) -> Method:
        if not (table := self._tables.get(STUDY_PERIOD.name)):
            return Method()
        method = [*METHODS.values()][table.positions("aggregation", [*METHODS], "aggregation")[0]]
        is_constant = table.positions("diversion", ("variable", "constant"), "diversion")[0] == 1
        return method._replace(constant_diversion=bool(is_constant))

    def amend(self, system: PowerSystem) -> PowerSystem:
        given, data = self._tables, system.reservoirs
        if any(spec.name in given for spec in _RULES):
            parts = self._hydro(system), self._groups(system), self._minima(system)
            system = replace(system, rules=Rules(*parts, self._leads(system)))
        if INFLOW_LOSSES.name in given:
            zeros = {"head_loss": 0, "head_loss_slope": 0, "turbine_loss": 0}
            *line, spilled = self._schedule(INFLOW_LOSSES, system, data.names, **zeros).values()
            data = replace(data, head_loss=Line(*line), turbine_loss=spilled)
        if table := given.get(WATER_LINKS.name):
            data = replace(data, links=_links(table, system))
        if table := given.get(RISK_AVERSION.name):
            rows = rows_by_stage(table, np.arange(len(table)), system.calendar)
            risk = (
                None if rows is None else RiskAversion(table["weight"][rows], table["alpha"][rows])
            )
            system = replace(system, risk_aversion=risk)
        if table := given.get(STUDY_PERIOD.name):
            system = _with_study_period(table, system)
        if table := given.get(TERMINAL_VALUES.name):
            system = replace(system, terminal_values=_terminal_values(table, data.names))
        self._faults.raise_if_any()
        return replace(system, reservoirs=data)

    def _schedule(
        self, spec: Spec, system: PowerSystem, names: Sequence[str], **defaults: float
    ) -> dict[str, Floats]:
        """Each column as (stages, names), with a last axis for the load level if it has one."""
        keys, shape = {spec.key[0]: list(names)}, [system.calendar.stages, len(names)]
        if "level" in spec.key:
            levels = list(system.load.levels)
            keys = {spec.key[0]: [n for n in names for _ in levels], "level": levels * len(names)}
            shape.append(len(levels))
        base = {name: np.full(np.prod(shape[1:]), float(x)) for name, x in defaults.items()}
        values = Schedule(system.calendar, keys, base, self._tables.get(spec.name))
        if "storage_curve" in base:
            is_share = values.is_share("storage_curve")
            values["storage_curve"][is_share] *= system.reservoirs.max_storage[is_share]
        return {name: values[name].reshape(shape) for name in base}

    def _hydro(self, system: PowerSystem) -> HydroRules:
        names = system.reservoirs.names
        values = self._schedule(
            RESERVOIR_RULES, system, names, **RESERVOIR_DEFAULTS, curve_season=0
        )
        values |= self._schedule(HYDRO_LIMITS, system, names, min_generation=0, derating=0)
        months = values.pop("curve_season").astype(np.int64)
        for r, name in enumerate(names):
            fault = partial(self._fault, RESERVOIR_RULES, name)
            if np.ptp(months[:, r]):
                period = system.calendar.period.name
                fault(f"has one curve_{period}: give it in a row with no stage or {period}")
            for rule in ("storage_curve", "min_generation"):
                if values[rule][:, r].any() and not values[f"{rule}_penalty"][:, r].any():
                    fault(f"has a {rule}, so it needs a {rule}_penalty above 0")
            if values["storage_curve"][:, r].max() > system.reservoirs.max_storage[:, r].max():
                fault("has a storage_curve above its max_storage")
        return HydroRules(curve_month=months[0], restates_plants=False, **values)

    def _groups(self, system: PowerSystem) -> tuple[Group, ...]:
        names: dict[str, str] = {}
        links: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
        plants: dict[str, dict[str, float]] = defaultdict(dict)
        if table := self._tables.get(LINK_GROUPS.name):
            regions, data = system.regions, system.exchanges
            ends = zip(
                *(table.positions(end, regions, "region") for end in ("from", "to")), strict=True
            )
            for row, (origin, destination) in enumerate(ends):
                if min(origin, destination) < 0:
                    continue
                if not ((data.origin == origin) & (data.destination == destination)).any():
                    table.fault(row, "to", "exchanges has no such link")
                name = names.setdefault(name_key(table["group"][row]), table["group"][row])
                links[name][regions[origin], regions[destination]] = float(table["weight"][row])
        if table := self._tables.get(PLANT_GROUPS.name):
            hydro = system.rivers.plants if system.rivers else ()
            units = [*system.thermals.names, *(p.name for p in hydro if not p.stands_for)]
            for row, at in enumerate(table.positions("name", units, "plant")):
                name = names.setdefault(name_key(table["group"][row]), table["group"][row])
                if at >= 0 and list(map(name_key, units)).count(name_key(units[at])) > 1:
                    table.fault(row, "name", "a thermal and a hydro plant have it: rename one")
                plants[name][units[at] if at >= 0 else ""] = float(table["weight"][row])
        reservoirs: dict[str, dict[str, float]] = defaultdict(dict)
        if table := self._tables.get(RESERVOIR_GROUPS.name):
            own = system.reservoirs.names
            for row, at in enumerate(table.positions("name", own, "reservoir")):
                name = names.setdefault(name_key(table["group"][row]), table["group"][row])
                reservoirs[name][own[at]] = float(table["weight"][row])
        if names and GROUP_LIMITS.name not in self._tables:
            self._faults.add(f"a table of groups needs the table {GROUP_LIMITS.name}")
        unstated = {"limit": inf, "least": -inf, "penalty": inf}
        values = self._schedule(GROUP_LIMITS, system, list(names.values()), **unstated)
        groups = []
        for g, name in enumerate(names.values()):
            limit, least, penalties = (values[column][:, g] for column in unstated)
            penalty = float(penalties.min())
            if (penalties != penalty).any():
                self._fault(GROUP_LIMITS, name, "has one penalty: give it in a row for all stages")
            if (least > limit).any():
                self._fault(GROUP_LIMITS, name, "has a least above its limit")
            if (least > 0).any() and penalty == inf:
                self._fault(GROUP_LIMITS, name, "has a least, so it needs a penalty")
            lower = least if np.isfinite(least).any() else None
            groups.append(
                Group(name, links[name], limit, plants[name], lower, penalty, reservoirs[name])
            )
        return tuple(groups)

    def _minima(self, system: PowerSystem) -> dict[str, Floats]:
        names = system.thermals.names
        values = self._schedule(THERMAL_MINIMA, system, names, min_generation=nan)["min_generation"]
        if table := self._tables.get(THERMAL_MINIMA.name):
            is_above = (values > system.thermals.max_generation[..., None]).any(axis=2)
            for verb, stages in (
                ("it overrules the min_generation of", ~np.isnan(values).all(axis=2)),
                ("max_generation overrules it for", is_above),
            ):
                lost = dict(zip(names, np.transpose(stages), strict=True))
                note_overruled(table, "min_generation", verb, lost, system.calendar)
        return {name: values[:, p] for p, name in enumerate(names) if (values[:, p] >= 0).any()}

    def _leads(self, system: PowerSystem) -> dict[str, int]:
        if not (table := self._tables.get(ADVANCE_DISPATCH.name)):
            return {}
        names = system.thermals.names
        plants = zip(
            table.positions("name", names, "thermal plant"), table["lead_seasons"], strict=True
        )
        return {names[plant]: int(lead) for plant, lead in plants if plant >= 0}

    def _fault(self, spec: Spec, name: str, message: str) -> None:
        table = self._tables.get(spec.name)
        self._faults.add(f"{table.label if table else spec.name}: {name} {message}")


def _links(table: Table, system: PowerSystem) -> tuple[Link, ...]:
    names = system.reservoirs.names
    upper, lower = (table.positions(end, names, "reservoir").tolist() for end in ("upper", "lower"))
    for row in np.flatnonzero(np.equal(upper, lower)):
        table.fault(row, "lower", "a reservoir cannot be below itself", unless_faulty=True)
    if table.faults:
        return ()
    pairs = sorted(set(zip(upper, lower, strict=True)))
    keys = {"upper": [names[r] for r, _ in pairs], "lower": [names[r] for _, r in pairs]}
    base = {"stored_share": np.zeros(len(pairs)), "inflow_share": np.full(len(pairs), nan)}
    values = Schedule(system.calendar, keys, base, table)
    stored = values["stored_share"]
    inflow = np.where(np.isnan(values["inflow_share"]), stored, values["inflow_share"])
    for r in sorted(set(upper)):
        own = [start == r for start, _ in pairs]
        if max(shares[:, own].sum(axis=1).max() for shares in (stored, inflow)) > 1 + 1e-9:
            table.fault(upper.index(r), "upper", f"the shares of {names[r]} sum to more than 1")
    return tuple(Link(*pair, stored[:, at], inflow[:, at]) for at, pair in enumerate(pairs))


def _terminal_values(table: Table, reservoirs: Sequence[str]) -> tuple[TerminalValues, ...]:
    positions = table.positions("reservoir", reservoirs, "reservoir")
    found = []
    for r in np.unique(positions).tolist():
        rows = np.flatnonzero(positions == r)
        for row in rows[1:][np.diff(table["value"][rows]) > 0]:
            table.fault(row, "value", "the value must not rise with the storage")
        storage, values = (tuple(table[name][rows].tolist()) for name in ("storage", "value"))
        found.append(TerminalValues(reservoirs[r] if r >= 0 else None, storage, values))
    if len(found) > 1 and found[0].reservoir is None:
        table.fault(None, "reservoir", "name one in every row or in none, or water counts twice")
    return tuple(found)


def _with_study_period(table: Table, system: PowerSystem) -> PowerSystem:
    if len(table) > 1:
        table.fault(1, None, "this table has one row of values")
    is_random = table.positions("first_inflow", ("known", "random"), "first_inflow")[0] == 1
    stages = table["study_stages"][0]
    return replace(
        system,
        calendar=replace(system.calendar, study_stages=None if np.isnan(stages) else int(stages)),
        inflows=replace(system.inflows, first_is_random=bool(is_random)),
        price_unit=table["price_unit"][0] or system.price_unit,
        energy_noise=NOISES[table.positions("energy_noise", NOISES, "noise")[0]],
    )
