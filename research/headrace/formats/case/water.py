"""The tables of a CSV case that hold aggregate reservoirs and their inflows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import name_key
from headrace.formats.case import specs
from headrace.formats.case.case_tables import read_by_name
from headrace.formats.case.schedules import Schedule
from headrace.formats.case.units import ENERGY, SERIES
from headrace.formats.tables.columns import Table
from headrace.formats.tables.folder import Tables
from headrace.formats.tables.units import Quantity
from headrace.hydro.calendar import Calendar, Period
from headrace.hydro.system import Inflows, Line, Reservoirs


def read_water(
    tables: Tables, calendar: Calendar, regions: Sequence[str]
) -> tuple[Reservoirs, Inflows] | None:
    """The reservoirs and their inflows; None only after a fault."""
    table, changes = tables.read(specs.RESERVOIRS), tables.read(specs.RESERVOIR_CHANGES)
    energy = tables.read(specs.INFLOW_ENERGY)
    used = () if table is None else (*table["name"], *table["region"])
    if energy is None:
        history, recent = read_inflow_tables(tables, ENERGY, used)
    else:
        history, recent = read_inflow_tables(tables, SERIES, list(energy["series"]))
    if table is None:
        return None
    if not len(table):
        table.fault(None, None, "there is no reservoir")
        return None
    table = _named_and_sorted(table)
    reservoirs, share = _read_reservoirs(table, changes, calendar, regions)
    if history is None:
        return None

    if energy is None:
        series, what = tuple(name for name in reservoirs.names if name), "reservoir"
        identity = np.eye(len(table), len(series))
        matrices = (1 - share)[:, :, None] * identity, share[:, :, None] * identity
    else:
        series, what = history.other_names, "series"
        matrices = _energy_matrices(energy, calendar, reservoirs.names, series)
        if share.any() or not np.isnan(table["initial_inflow"]).all():
            message = (
                "with the table inflow_energy, leave out run_of_river_share and initial_inflow"
            )
            table.fault(None, None, message)
    first_year, record = read_history(history, series, what, calendar.period)
    known = read_recent_inflows(recent, series, what)
    if energy is None and len(series) == len(table):
        _add_initial_inflows(table, known[0])
    elif energy is not None and np.isnan(known[0]).any():
        name = series[np.isnan(known[0]).argmax()]
        lag = f"{calendar.period.name}s_before"
        tables.faults.add(f"recent_inflows must give {name} for {lag} 0, the first stage")
    past = known[1:] if len(known) > 1 else None
    return reservoirs, Inflows(series, first_year, record, known[0], *matrices, past)


def read_inflow_tables(
    tables: Tables, unit: Quantity, names: Sequence[str]
) -> tuple[Table | None, Table | None]:
    """The history and the recent inflows, with series in `unit` of which `names` are used."""
    history, recent = (
        read_by_name(tables, replace(spec, others=replace(specs.INFLOW, unit=unit)), names)
        for spec in (specs.INFLOWS, specs.RECENT_INFLOWS)
    )
    return history, recent


def _named_and_sorted(table: Table) -> Table:
    """A reservoir with no name takes its region's."""
    names = table["name"].copy()
    names[names == ""] = table["region"][names == ""]
    order = sorted(range(len(table)), key=lambda row: name_key(names[row]))
    seen: dict[str, int] = {}
    for row in order:
        first = seen.setdefault(name_key(names[row]), row)
        if first != row and (table["name"][row] or table["name"][first]):
            table.fault(row, "name", f"duplicate of row {table.lines[first]}", unless_faulty=True)
    columns = {name: column[order] for name, column in (table.columns | {"name": names}).items()}
    return replace(table, lines=table.lines[order], columns=columns)


def _read_reservoirs(
    table: Table, changes: Table | None, calendar: Calendar, regions: Sequence[str]
) -> tuple[Reservoirs, Floats]:
    """The reservoirs, and the run-of-river share of their inflows by stage."""
    table.check_order("min_storage", "max_storage")
    base = {column.name: table[column.name] for column in specs.RESERVOIR_VALUES}
    values = Schedule(calendar, {"name": table["name"]}, base, changes, table)
    values.check_order("min_storage", "max_storage")
    table.check_order("initial_storage", "max_storage")
    at_full = values["max_generation"] + values["max_generation_slope"] * values["max_storage"]
    for row in np.flatnonzero((at_full < 0).any(axis=0)):
        message = "it makes the maximum generation of a full reservoir negative"
        table.fault(row, "max_generation_slope", message, unless_faulty=True)
    reservoirs = Reservoirs(
        names=tuple(table["name"]),
        region=table.positions("region", regions, "region"),
        initial_storage=table["initial_storage"],
        min_storage=values["min_storage"],
        max_storage=values["max_storage"],
        correction=_corrections(changes, calendar, list(table["name"])),
        run_of_river_diversion=values["run_of_river_diversion"],
        filling_loss=values["filling_loss"],
        head_loss=None,
        turbine_loss=None,
        links=(),
        **{name: Line(values[name], values[f"{name}_slope"]) for name in specs.LINES},
    )
    return reservoirs, values["run_of_river_share"]


def _corrections(changes: Table | None, calendar: Calendar, names: Sequence[str]) -> Floats:
    """A storage correction happens once, so unlike other changes it does not carry on."""
    corrections = np.ones((calendar.stages, len(names)))
    if changes is not None:
        positions = changes.positions("name", names, "name")
        is_due = ~np.isnan(changes["storage_correction"]) & ~changes.columns.get(
            "is_past", np.False_
        )
        for row in np.flatnonzero(is_due & (positions >= 0)):
            stage = changes["stage"][row]
            if np.isnan(stage):
                changes.fault(row, "stage", "a storage_correction needs one", unless_faulty=True)
            elif stage <= calendar.stages:
                corrections[int(stage) - 1, positions[row]] = changes["storage_correction"][row]
    return corrections


def _energy_matrices(
    table: Table, calendar: Calendar, reservoirs: Sequence[str], series: Sequence[str]
) -> tuple[Floats, Floats]:
    if not len(table):
        table.fault(None, None, "has no rows, so no reservoir would get any inflow")
    keys = {
        "reservoir": [name for name in reservoirs for _ in series],
        "series": list(series) * len(reservoirs),
    }
    zeros = np.zeros(len(reservoirs) * len(series))
    values = Schedule(calendar, keys, {"controllable": zeros, "uncontrollable": zeros}, table)
    shape = (calendar.stages, len(reservoirs), len(series))
    return values["controllable"].reshape(shape), values["uncontrollable"].reshape(shape)


def _add_initial_inflows(table: Table, initial: Floats) -> None:
    own = table["initial_inflow"]
    for row in np.flatnonzero(np.isnan(own) & np.isnan(initial)):
        table.fault(
            row, "initial_inflow", "the first stage's inflow is missing", unless_faulty=True
        )
    for row in np.flatnonzero(abs(own - initial) > 0):
        table.fault(row, "initial_inflow", "it differs from the first stage's in recent_inflows")
    initial[:] = np.where(np.isnan(own), initial, own)


def read_history(
    table: Table, series: Sequence[str], what: str, period: Period
) -> tuple[int, Floats]:
    """The first year and the (years, seasons, series) history in a table laid out as `INFLOWS`.

    A blank cell is a gap, and so is a whole year without rows. A season missing from the middle
    of a year is more likely a lost row, and is a fault.
    """
    values, per_year = table.others_for(series, what), period.per_year
    dated = ~np.isnan(table["year"] + table["season"])
    if not dated.any():
        table.fault(None, None, "the history has no dated row")
        return 1, np.full((1, per_year, len(series)), np.nan)
    years, seasons = table["year"][dated].astype(int), table["season"][dated].astype(int) - 1
    first = int(years.min())
    history = np.full((years.max() - first + 1, per_year, len(series)), np.nan)
    history[years - first, seasons] = values[dated]
    listed = np.zeros(history.shape[:2], dtype=bool)
    listed[years - first, seasons] = True
    inside = np.flatnonzero(listed)[[0, -1]]
    for year, season in np.argwhere(~listed & listed.any(axis=1, keepdims=True) & dated.all()):
        if inside[0] < (count := per_year * year + season) < inside[1]:
            following = np.searchsorted(per_year * (years - first) + seasons, count)
            message = (
                f"missing {period.name} {season + 1} of {first + year}; "
                "to mark a gap, add its row and leave the inflows blank"
            )
            table.fault(int(following), "season", message)
    return first, history


def read_recent_inflows(table: Table | None, series: Sequence[str], what: str) -> Floats:
    """(seasons, series) from a table laid out as `RECENT_INFLOWS`: row 0 is the first stage."""
    if table is None:
        return np.full((1, len(series)), np.nan)
    dated = ~np.isnan(table["seasons_before"])
    lags = table["seasons_before"][dated].astype(int)
    known = np.full((lags.max(initial=0) + 1, len(series)), np.nan)
    known[lags] = table.others_for(series, what, default=np.nan)[dated]
    return known
