"""JADE's run file: the horizon, the years of inflows, and the penalties."""

from math import inf

import numpy as np

from headrace.base.cells import as_number
from headrace.base.names import listed, name_key
from headrace.formats.jade.files import JadeTables, text
from headrace.formats.tables.columns import Column, Spec
from headrace.hydro.calendar import WEEK, Calendar
from headrace.hydro.rules import RiskAversion


class Run:
    """The options of one run file. Those that are never asked for are listed in a note."""

    def __init__(self, tables: JadeTables, name: str) -> None:
        spec = Spec(name, (text("OPTION"), Column("VALUE", "text", "")), ("OPTION",))
        table = tables.read(spec)
        tables.faults.raise_if_any()
        assert table is not None
        self.table = table
        self._unused = {name_key(option): row for row, option in enumerate(table["OPTION"])}
        self._rows = dict(self._unused)

    def text(self, option: str) -> str:
        self._unused.pop(name_key(option), None)
        row = self._rows.get(name_key(option))
        return "" if row is None else self.table["VALUE"][row].strip('"')

    def number(
        self, option: str, least: float = 0, most: float = inf, default: float | None = None
    ) -> float:
        """After a fault it is `least`."""
        cell = self.text(option)
        if not cell and default is not None:
            return default
        values = as_number(cell).values
        value = values.get(".", values.get(","))
        if value is None or not least <= value <= most:
            expected = f"a number of at least {least:g}" + f" and at most {most:g}" * (most < inf)
            self.fault(option, f"must be {expected}, not {cell[:40]!r}" if cell else "is missing")
            return least
        return value

    def whole(self, option: str, least: int, most: int, default: int | None = None) -> int:
        value = self.number(option, least, most, default)
        if value != int(value):
            self.fault(option, f"must be a whole number, not {value:g}")
        return int(value)

    def fault(self, option: str, message: str) -> None:
        self.table.fault(self._rows.get(name_key(option)), None, f"{option} {message}")

    @property
    def steady_state(self) -> float:
        """The discount per year of a horizon that repeats; 0 for one that ends."""
        return self.number("Steady state", 0, 1 - 1e-9, default=0)

    def calendar(self, stages: int | None, discount: float | None) -> Calendar:
        weeks = self.whole("Number of weeks", 1, 2400)
        if self.steady_state and weeks != WEEK.per_year:
            self.fault("Number of weeks", f"must be 52 in a steady state, not {weeks}")
        own_discount = (self.steady_state or 1) ** (1 / WEEK.per_year)
        return Calendar(
            stages=weeks if stages is None else stages,
            start_season=self.whole("Problem start week", 1, WEEK.per_year),
            start_year=self.whole("Problem start year", 1, 9000),
            discount=own_discount if discount is None else discount,
            period=WEEK,
        )

    def risk_aversion(self, stages: int) -> RiskAversion:
        """JADE is neutral to risk if either of its two numbers is 1."""
        weight, tail = (self.number(f"Risk {name}", 0, 1, default=1) for name in ("lambda", "beta"))
        if not tail and weight < 1:
            self.fault("Risk beta", "must be above 0")
        is_neutral = 1 in (weight, tail)
        return RiskAversion(
            np.full(stages, 0.0 if is_neutral else weight),
            np.full(stages, 1.0 if is_neutral else tail),
        )

    def unused_note(self) -> str | None:
        options, values = self.table["OPTION"], self.table["VALUE"]
        given = [f"{options[row]} ({values[row]})" for row in self._unused.values() if values[row]]
        if not given:
            return None
        return f"{self.table.label}: these options are not used: {listed(given, 40)}."
