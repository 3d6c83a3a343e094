"""Dates in a deck, and the stages that they fall in."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.formats.newave.deck import Deck
from headrace.hydro.calendar import Calendar

# The year that inewave gives to the rows marked POS.
POST_STUDY_YEAR = 9999


class Horizon:
    """The study period of a deck and the stages asked for, which may run past it.

    Attributes
    ----------
    study_stages
        The number of months in the study.
    seasonal
        For each stage, the study stage whose data it takes: itself, or past the study the same
        month of the last year.
    frozen
        Likewise for data that stay as the study leaves them.
    """

    def __init__(
        self, deck: Deck, stages: int | None, discount: float | None, post_study: bool = False
    ) -> None:
        settings = deck.settings
        self.year, self.month = settings.ano_inicio_estudo, settings.mes_inicio_estudo
        years, rate = settings.num_anos_estudo, settings.taxa_de_desconto
        valid = self.year and self.month in range(1, 13) and years and years > 0
        deck.require(valid, "dger", "the study's first month, first year or length is unreadable")
        deck.require(rate is not None and rate >= 0, "dger", "the discount rate is unreadable")
        self.study_stages = 12 * years - self.month + 1
        after = 12 * (settings.num_anos_pos_estudo or 0) * post_study
        self.calendar = Calendar(
            self.study_stages + after if stages is None else stages,
            self.month,
            self.year,
            (1 + rate / 100) ** (-1 / 12) if discount is None else discount,
            self.study_stages,
        )
        self.stages = np.arange(1, self.calendar.stages + 1)
        self.frozen = np.minimum(self.stages, self.study_stages)
        last_year = np.maximum(self.study_stages - (self.study_stages - self.stages) % 12, 1)
        self.seasonal = np.minimum(self.stages, last_year)

    def stage(self, year: Any, month: Any) -> Any:
        """The stage of a month, counted from 1; it takes numbers or arrays."""
        return 12 * (year - self.year) + month - self.month + 1

    def stage_of(self, date: Any, blank: int = 1) -> int:
        return blank if pd.isna(date) else self.stage(date.year, date.month)

    def by_stage(self, rows: pd.DataFrame) -> Floats:
        """The `valor` of each stage, summed over rows with the same `data`; NaN without one."""
        values = self._sums(rows)
        result = np.array([values.get(stage, np.nan) for stage in self.seasonal.tolist()])
        for t in range(self.study_stages, len(result)):
            post_study = self.stage(POST_STUDY_YEAR, (self.month - 1 + t) % 12 + 1)
            result[t] = values.get(post_study, result[t])
        return result

    def stepwise(
        self, changes: dict[int, float], otherwise: float, seasonal: bool = True
    ) -> Floats:
        """Values that hold from a stage until the next change.

        Past the study they follow the changes marked POS, round the year. Without any, they
        repeat the last year if `seasonal`, and else stay as they are.
        """
        values, post = np.full(len(self.stages), float(otherwise)), self.stage(POST_STUDY_YEAR, 1)
        for stage, value in sorted(changes.items()):
            values[(self.seasonal if seasonal else self.frozen) >= stage] = value
        if by_month := {stage - post: value for stage, value in changes.items() if stage >= post}:
            for t, month in list(enumerate(self.calendar.months))[self.study_stages :]:
                values[t] = by_month[min(by_month, key=lambda start: (month - start) % 12)]
        return values

    def first_gap(self, rows: pd.DataFrame) -> str | None:
        """The first month of the study for which `rows` have no value."""
        gaps = set(range(1, self.study_stages + 1)) - self._sums(rows).keys()
        return self.date(min(gaps)) if gaps else None

    def _sums(self, rows: pd.DataFrame) -> dict[int, float]:
        sums: dict[int, float] = defaultdict(float)
        for date, value in zip(rows.get("data", ()), rows.get("valor", ()), strict=True):
            if not pd.isna(value):
                sums[self.stage(date.year, date.month)] += value
        return sums

    def date(self, stage: int) -> str:
        years, month = divmod(self.month - 1 + stage - 1, 12)
        return f"{month + 1}/{self.year + years}"
