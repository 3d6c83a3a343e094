"""The mappings in which what-ifs are typed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, naming, require, require_between
from headrace.hydro.calendar import Calendar
from headrace.hydro.spans import read_range


def items(key: str, value: object) -> list[tuple[str, Any]]:
    """Sorted, so that the order of typing does not change the problem."""
    if value is None:
        return []
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must look like {{name:value}}, not {value!r}")
    return sorted({str(name): item for name, item in value.items()}.items())


def by_date(
    key: str, value: object, calendar: Calendar, most: float, least: float = 0
) -> tuple[Floats, Floats]:
    """For one number, or numbers by date: their sum over each stage, and the share they cover."""
    ends = "()" if most == np.inf else "[]"
    if not isinstance(value, Mapping):
        require_between(key, value, least, most, ends=ends)
        return np.full(calendar.stages, value, float), np.ones(calendar.stages)
    sums, covered = np.zeros((2, calendar.stages))
    for when, number in items(key, value):
        require_between(f"{key}.{when}", number, least, most, ends=ends)
        with naming(key):
            shares = read_range(when, calendar).shares(calendar)
        require(shares.any(), f"{key}: {when} lies outside the horizon")
        sums += number * shares
        covered += shares
        require(covered.max() < 1 + 1e-9, f"{key}: {when} overlaps another of its dates")
    return sums, covered


def factors(key: str, value: object, calendar: Calendar) -> Floats:
    """A factor by stage, which is 1 where none is given."""
    sums, covered = by_date(key, value, calendar, 1000)
    return sums + (1 - covered)
