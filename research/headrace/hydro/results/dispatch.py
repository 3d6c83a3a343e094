"""The thermal plants' mean output, gathered as a simulation goes by."""

from collections.abc import Iterable, Iterator

import pandas as pd

from headrace.model.problem import Problem

_FAMILIES = ("dispatch[", "order[")


def reports_dispatch(problem: Problem) -> bool:
    outputs = problem.stages[0].outputs
    return bool(outputs and any(name.startswith(_FAMILIES) for name in outputs.names))


class MeanDispatch:
    """A real system has so many plants that their columns would double the simulation's file."""

    def __init__(self) -> None:
        self._sums, self._paths = pd.DataFrame(), 0

    def taken_from(self, tables: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """`tables` without the plants' columns."""
        for table in tables:
            names = [name for name in table.columns if name.startswith(_FAMILIES)]
            sums = table[names].groupby(table["stage"]).sum()
            self._sums = self._sums + sums if self._paths else sums
            self._paths += table["path"].nunique()
            yield table.drop(columns=names)

    @property
    def means(self) -> pd.DataFrame:
        """By stage."""
        return self._sums / self._paths
