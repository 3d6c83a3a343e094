"""The tables of an operator's rules."""

import numpy as np

from headrace.formats.case.rules import METHODS, RESERVOIR_DEFAULTS
from headrace.formats.case.writer.rows import NamedTables, by_level, changed, changes
from headrace.hydro.rivers import Method
from headrace.hydro.rules import Rules
from headrace.hydro.system import PowerSystem

# A table has no minus infinity.
_NO_LEAST = -1e9


def rule_tables(system: PowerSystem) -> NamedTables:
    calendar, is_random = system.calendar, system.inflows.first_is_random
    method = system.rivers.method if system.rivers and system.plant_stages else Method()
    is_usual = system.energy_noise == PowerSystem.energy_noise and method == Method()
    has_currency = calendar.hours is not None and system.price_unit != "cost per MWh"
    if calendar.study_stages or is_random or has_currency or not is_usual:
        period = {
            "study_stages": calendar.study_stages,
            "first_inflow": "random" if is_random else "known",
            "price_unit": system.price_unit,
            "energy_noise": system.energy_noise,
        }
        if any(method):
            period["aggregation"] = next(
                name for name, own in METHODS.items() if own[:2] == method[:2]
            )
        if method.constant_diversion:
            period["diversion"] = "constant"
        yield "study_period", [list(period), list(period.values())]
    if (risk := system.risk_aversion) is not None:
        rows = list(zip(range(1, calendar.stages + 1), *risk, strict=True))
        is_constant = not np.ptp(risk, axis=1).any()
        yield (
            "risk_aversion",
            [["stage", *risk._fields], *([[None, *rows[0][1:]]] if is_constant else rows)],
        )
    if system.terminal_values:
        steps = [
            (t.reservoir, *step)
            for t in system.terminal_values
            for step in zip(t.storage, t.values, strict=True)
        ]
        yield "terminal_values", [["reservoir", "storage", "value"], *steps]
    if system.rules:
        yield from _operating_tables(system, system.rules)
    if not any(method):  # otherwise the plants give these again
        yield from _water_rule_tables(system)


def _water_rule_tables(system: PowerSystem) -> NamedTables:
    data = system.reservoirs
    columns = ("turbine_loss", "head_loss", "head_loss_slope")
    losses = zip(columns, (data.turbine_loss, *(data.head_loss or ())), strict=False)
    if found := {name: changed(loss, 0.0) for name, loss in losses if loss is not None}:
        yield from changes("inflow_losses", {"name": data.names}, found)
    if data.links:
        upper, lower, stored, inflow = zip(*data.links, strict=True)
        keys = {"upper": [data.names[r] for r in upper], "lower": [data.names[r] for r in lower]}
        shares = {"stored_share": np.transpose(stored), "inflow_share": np.transpose(inflow)}
        yield from changes("water_links", keys, {n: changed(v, -1.0) for n, v in shares.items()})


def _operating_tables(system: PowerSystem, rules: Rules) -> NamedTables:
    hydro, calendar, levels = rules.hydro, system.calendar, system.load.levels
    keys = {"name": system.reservoirs.names}
    differing = {name: changed(getattr(hydro, name), x) for name, x in RESERVOIR_DEFAULTS.items()}
    due = np.tile(hydro.curve_month * 1.0, (calendar.stages, 1))
    differing[f"curve_{calendar.period.name}"] = changed(due, 0.0)
    yield from changes("reservoir_rules", keys, differing)
    # A rule that is stated both by plant and by reservoir is written for the stages that use it.
    is_summed = (np.arange(calendar.stages) >= system.plant_stages)[:, None, None]
    holds = is_summed | (not hydro.restates_plants)
    limits = {n: changed(getattr(hydro, n) * holds, 0.0) for n in ("min_generation", "derating")}
    yield from by_level("hydro_limits", keys, levels, **limits)
    if plants := list(rules.thermal_minima):
        usual = system.thermals.min_generation[:, list(map(system.thermals.names.index, plants))]
        minima = np.stack(list(rules.thermal_minima.values()), axis=1)
        minima = changed(minima, usual[..., None])
        yield from by_level("thermal_minima", {"name": plants}, levels, min_generation=minima)
    if rules.lead_months:
        header = ["name", f"lead_{calendar.period.name}s"]
        yield "advance_dispatch", [header, *rules.lead_months.items()]
    yield from _group_tables(system, rules)


def _group_tables(system: PowerSystem, rules: Rules) -> NamedTables:
    thermals = set(system.thermals.names)
    groups = list(rules.exchange_groups)
    if not system.plant_stages:  # the case then has no hydro plants
        groups = [
            group._replace(plants={n: w for n, w in group.plants.items() if n in thermals})
            for group in groups
            if group.reservoirs or thermals >= set(group.plants)
        ]
    if not groups:
        return
    if rows := [[g.name, *link, weight] for g in groups for link, weight in g.weights.items()]:
        yield "link_groups", [["group", "from", "to", "weight"], *rows]
    if rows := [[g.name, name, weight] for g in groups for name, weight in g.plants.items()]:
        yield "plant_groups", [["group", "name", "weight"], *rows]
    if rows := [[g.name, name, weight] for g in groups for name, weight in g.reservoirs.items()]:
        yield "reservoir_groups", [["group", "name", "weight"], *rows]
    limit = np.stack([group.limit for group in groups], axis=1)
    values = {"limit": changed(limit, -1.0)}
    if any(group.least is not None for group in groups):
        unlimited = np.full(groups[0].limit.shape, -np.inf)
        least = np.stack([unlimited if g.least is None else g.least for g in groups], axis=1)
        values["least"] = changed(least.clip(_NO_LEAST), _NO_LEAST)
    penalties = np.array([group.penalty for group in groups])
    if np.isfinite(penalties).any():
        values["penalty"] = changed(np.broadcast_to(penalties[:, None], limit.shape), np.inf)
    yield from by_level(
        "group_limits", {"group": [g.name for g in groups]}, system.load.levels, **values
    )
