"""The table outages: what is out of service from one date to another."""

from math import inf

from headrace.base.names import name_key
from headrace.formats.case.schedules import read_spans
from headrace.formats.case.specs import text
from headrace.formats.case.units import POWER
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.hydro.outages import Outage, unit_names, with_outages
from headrace.hydro.system import PowerSystem

OUTAGES = Spec(
    "outages",
    (
        text("name"),
        text("first"),
        text("last", ""),
        Column("power", default=inf, minimum=0, maximum=inf, unit=POWER),
    ),
    ("name", "first", "last"),
    required=False,
)


def apply_outages(table: Table | None, system: PowerSystem) -> PowerSystem:
    """A row includes its last day, week, month or stage. With no `last`, it never ends."""
    if not table:
        return system
    names, calendar = unit_names(system), system.calendar
    keys = list(map(name_key, names))
    firsts, lasts = read_spans(table, calendar, "first", "last")
    outages = []
    for row, at in enumerate(table.positions("name", names, "plant or link")):
        first, last = firsts[row], lasts[row]
        if at < 0 or first is None or last is None:
            continue
        if keys.count(keys[at]) > 1:
            table.fault(row, "name", "several units have this name: rename one")
        if last.end <= first.first:
            table.fault(row, "last", "it lies before the first")
        share = calendar.covered(first.first, last.end)
        if not share.any():
            table.faults.notes.add("the outage lies outside the horizon", table.place(row))
        outages.append(Outage(names[at], share, float(table["power"][row])))
    table.faults.raise_if_any()
    return with_outages(system, outages)
