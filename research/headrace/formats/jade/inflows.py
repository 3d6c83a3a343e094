"""JADE's inflows: the sample years, adjusted for the persistence that independent weeks lack."""

from collections.abc import Mapping

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.names import name_key, unknown
from headrace.formats.jade.files import JadeTables, by_week, week_counts
from headrace.formats.jade.run import Run
from headrace.hydro.calendar import WEEK, Calendar
from headrace.hydro.plants.grouping import Flows

INFLOWS = by_week("inflows")


def read_flows(
    tables: JadeTables, run: Run, calendar: Calendar, nodes: Mapping[str, str], is_first_known: bool
) -> Flows:
    """`nodes` are the river's names by their keys. It stops at any fault so far."""
    table, year = tables.read(INFLOWS), WEEK.per_year
    first, last = (run.whole(f"Sample {end} year", 1, 9999) for end in ("start", "end"))
    length = max(run.whole("Inflow correlation length", -1, year - 1, default=0), 1)
    if last < first:
        run.fault("Sample end year", "is before the Sample start year")
    if table is not None and not (len(table) and table.other_names):
        table.fault(None, None, "it needs rows, and the names of the catchments above them")
    tables.faults.raise_if_any()
    assert table is not None
    for name in table.other_names:
        if name_key(name) not in nodes:
            table.fault(None, name, unknown("lake or junction", name, nodes.values()))
    counts = week_counts(table).astype(np.int64)
    for row in np.flatnonzero(np.diff(counts) != 1):
        table.fault(row + 1, "WEEK", "the week before this one is missing")
    if not counts[0] <= first * year <= (last + 1) * year - 1 <= counts[-1]:
        table.fault(None, None, f"it lacks some weeks of the sample years, {first} to {last}")
    start = calendar.counts[0] - counts[0]
    if is_first_known and not 0 <= start < len(counts):
        week = f"week {calendar.start_season} of {calendar.start_year}"
        table.fault(None, None, f"first_week_known needs the row for {week}")
    tables.faults.raise_if_any()

    raw = table.other_values
    flows = adjusted(raw, counts % year, length)[first * year - counts[0] :]
    history = flows[: (last - first + 1) * year].reshape(-1, year, raw.shape[1])
    sample = f"{first} to {last}" if last > first else str(first)
    message = f"of its {len(table) // year} years, the history is {sample}"
    message += f", adjusted for a correlation over {length} weeks" * (length > 1)
    if negative := (raw < 0).sum():
        message += f"; as in JADE, {negative} negative flows become 0 and each week keeps its mean"
    table.faults.notes.add(message, table.place())
    initial = raw[start] if is_first_known else history[:, calendar.seasons[0]].mean(axis=0)
    return Flows(table.other_names, first, history, initial, None, not is_first_known)


def adjusted(flows: Floats, weeks: Integers, length: int) -> Floats:
    """JADE's dependent inflow adjustment of (weeks on record, catchments).

    A week deviates from its mean by as much as the next `length` weeks do in all, over the root
    of `length`. Independent draws of such weeks have sums that vary like the record's.
    """

    def weekly_mean(values: Floats) -> Floats:
        sums = np.zeros((WEEK.per_year, values.shape[1]))
        np.add.at(sums, weeks, values)
        return sums[weeks] / np.bincount(weeks)[weeks, None]

    ahead = np.sum([np.roll(flows, -lag, axis=0) for lag in range(length)], axis=0)
    mean = weekly_mean(flows)
    wider = np.maximum(mean + (ahead - weekly_mean(ahead)) / np.sqrt(length), 0)
    level = weekly_mean(wider)
    return np.where(level > 0, wider * mean / np.where(level > 0, level, 1), mean)
