"""A case's horizon and discount."""

import numpy as np

from headrace.formats.case import specs
from headrace.formats.case.case_tables import month_counts
from headrace.formats.tables.columns import Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.system import Calendar

DEFAULT_STAGES = 24


def read_calendar(
    tables: Tables, demand: Table | None, stages: int | None, discount: float | None
) -> Calendar:
    """The calendar of the table settings. The dates of `demand` give a start that it lacks."""
    settings = _read_settings(tables)
    if demand is not None and "start_year" not in settings:
        settings |= _start_by_dates(demand, settings.get("start_month"))
    own_discount = settings.get("discount", (1 + settings.get("annual_rate", 0)) ** (-1 / 12))
    return Calendar(
        stages=int(settings.get("stages", DEFAULT_STAGES)) if stages is None else stages,
        start_month=int(settings.get("start_month", 1)),
        start_year=int(settings["start_year"]) if "start_year" in settings else None,
        discount=own_discount if discount is None else discount,
    )


def _read_settings(tables: Tables) -> dict[str, float]:
    table = tables.read(specs.SETTINGS)
    if table is None or not len(table):
        return {}
    settings = {name: float(table[name][0]) for name in table.columns}
    settings = {name: value for name, value in settings.items() if not np.isnan(value)}
    if len(table) > 1:
        table.fault(1, None, "settings has one row of values")
    if {"discount", "annual_rate"} <= settings.keys():
        table.fault(0, "annual_rate", "give either this or discount, not both")
    elif "discount" in table.percentages and (factor := settings.get("discount", 1)) <= 0.5:
        table.fault(
            0,
            "discount",
            f"{100 * factor:g}% looks like a rate, but discount is the factor per month, such as "
            "0.99; for a rate per year, name the column annual_rate",
        )
    return settings


def _start_by_dates(demand: Table, start_month: float | None) -> dict[str, float]:
    """The first date of `demand`, or its first in `start_month`."""
    counts = month_counts(demand) - np.nan_to_num(demand["stage"] - 1)
    fitting = counts[~np.isnan(counts) if start_month is None else counts % 12 + 1 == start_month]
    if not len(fitting):
        return {}
    year, month = divmod(int(fitting.min()), 12)
    message = f"by its dates, the first stage is month {month + 1} of {year}"
    demand.faults.notes.add(message, demand.place())
    return {"start_year": year, "start_month": month + 1}
