"""A trained policy: the cuts of every stage, applied to the true problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.lp.cuts import Cuts
from headrace.lp.solvers import Solvers
from headrace.model.arrays import Floats
from headrace.model.errors import InputError, require, require_between, require_count
from headrace.model.fingerprint import fingerprint
from headrace.model.problem import Problem, TerminalCost
from headrace.model.process import FiniteNoise
from headrace.sddp.archive import read_archive, write_archive

POLICY_FORMAT = 1
POLICY_FILE = "policy.npz"


@dataclass(frozen=True, eq=False)
class Decision:
    """What a policy does in one situation, in the model's own sense.

    Attributes
    ----------
    marginal_values
        The cost saved, or profit gained, per extra unit of each incoming state.
    duals
        The change in the objective per unit added to each constraint's right side.
    cost, value
        The stage's own objective, and that plus the future's as the cuts estimate it.
    """

    variables: pd.Series
    marginal_values: pd.Series
    duals: pd.Series
    cost: float
    value: float


class Policy:
    """Decides each stage by solving its LP with the cuts in place of the future."""

    def __init__(
        self, problem: Problem, rows: Sequence[Floats], floors: Sequence[float], solver: str
    ) -> None:
        self.problem, self._solver = problem, solver
        self.cuts = []
        for index, stage in enumerate(problem.stages):
            self.cuts.append(Cuts(len(stage.states), problem.cut_components(index), floors[index]))
            self.cuts[-1].add(rows[index], skip_copies=False)

    @cached_property
    def solvers(self) -> Solvers:
        return Solvers(self.problem, self._solver)

    def decide(
        self,
        stage: int,
        state: Mapping[str, float] | None = None,
        realisation: Mapping[str, float] | None = None,
    ) -> Decision:
        """The decision in `stage`, counted from 1, given its incoming state and random values.

        The first stage's state, and values that are not random, may be left out.
        """
        index = self._index(stage)
        problem, data, step = self.problem, self.problem.stages[index], self.problem.process[index]
        state_names = problem.incoming_names(index)
        initial = problem.initial_state if index == 0 else None
        incoming = _vector("state", state_names, state, initial)
        known = None
        if isinstance(step.noise, FiniteNoise) and step.transition is None:
            outcomes = step.noise.shocks.apply(step.intercept)
            known = np.where(np.ptp(outcomes, axis=0) == 0, outcomes[0], np.nan)
        values = _vector("realisation", step.names, realisation, known)
        solved = self.solvers.solve(index, self.cuts[index], incoming, values, with_columns=True)
        assert solved.columns is not None
        return Decision(
            pd.Series(solved.columns[0], data.column_names),
            pd.Series(0.0 - data.state_gradients(solved.duals, values)[0], state_names),
            pd.Series(problem.sign * solved.duals[0] + 0.0, data.row_names),
            problem.sign * float(solved.costs[0]),
            problem.sign * float(solved.values[0]),
        )

    def cut_table(self, stage: int) -> pd.DataFrame:
        """The cuts on the future after `stage`, in the model's own sense, one per row."""
        index = self._index(stage)
        columns = ["intercept", *self.problem.cut_names(index)]
        return pd.DataFrame(self.problem.sign * self.cuts[index].rows, columns=columns)

    def save(self, path: str | PathLike[str]) -> None:
        problem = self.problem
        header = {
            "fingerprint": fingerprint(problem),
            "first_stage": problem.first_stage,
            "maximise": problem.maximise,
            "floors": [cuts.floor for cuts in self.cuts],
            "slope_names": [problem.cut_names(index) for index in range(len(self.cuts))],
        }
        arrays = {f"cuts/{index}": cuts.rows for index, cuts in enumerate(self.cuts)}
        write_archive(Path(path), "policy", POLICY_FORMAT, header, arrays)

    @classmethod
    def load(cls, path: str | PathLike[str], problem: Problem, solver: str = "fast") -> "Policy":
        """Open a policy file, or that of a run folder, for the problem it was trained on."""
        problem = getattr(problem, "source", problem)
        header, rows = _read_policy(Path(path))
        require(
            header["fingerprint"] == fingerprint(problem),
            f"{path} was trained on another problem: the data, horizon or process differ",
        )
        return cls(problem, rows, header["floors"], solver)

    def _index(self, stage: int) -> int:
        first, count = self.problem.first_stage, len(self.cuts)
        require_count("stage", stage, first)
        require(stage < first + count, f"stage is {stage}, but the last is {first + count - 1}")
        return stage - first


def with_terminal_policy(
    problem: Problem, path: str | PathLike[str], stage: int | None = None
) -> Problem:
    """Value what is left after the last stage by a saved policy's cuts.

    `stage` is the saved stage whose future cost is taken; by default the one with the same
    number as this problem's last.
    """
    header, rows = _read_policy(Path(path))
    first = header["first_stage"]
    stage = problem.first_stage + len(problem.stages) - 1 if stage is None else stage
    require_count("the terminal stage", stage)
    require(
        first <= stage < first + len(rows) and len(rows[stage - first]),
        f"{path} has stages {first} to {first + len(rows) - 1}, and no cuts after stage {stage}",
    )
    require(header["maximise"] == problem.maximise, f"{path} optimises in the other direction")
    saved, states = tuple(header["slope_names"][stage - first]), problem.stages[-1].state_names
    require(
        saved in (states, states + problem.process[-1].names),
        f"{path}: the cuts of stage {stage} are in {_some(saved)}, but this problem ends with "
        f"{_some(states + problem.process[-1].names)}. If lags are missing, keep the case's full "
        "horizon and cut it short with horizon.last or select_stages",
    )
    return replace(
        problem, terminal=TerminalCost(header["floors"][stage - first], rows[stage - first])
    )


def _read_policy(path: Path) -> tuple[dict[str, Any], list[Floats]]:
    path = path / POLICY_FILE if path.is_dir() else path
    header, arrays = read_archive(path, "policy", POLICY_FORMAT)
    try:
        names = header["slope_names"]
        rows = [arrays[f"cuts/{index}"] for index in range(len(names))]
        is_whole = len(header["floors"]) == len(rows) and all(
            cuts.shape[1:] == (1 + len(slopes),) and np.isfinite(cuts).all()
            for cuts, slopes in zip(rows, names, strict=True)
        )
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing") from None
    require(is_whole, f"{path} is damaged: its cuts do not fit its header")
    return header, rows


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return (", ".join(names[:10]) or "nothing") + more


def _vector(
    what: str, names: Sequence[str], given: Mapping[str, float] | None, defaults: Floats | None
) -> Floats:
    vector = np.full(len(names), np.nan) if defaults is None else defaults.copy()
    for name, value in ({} if given is None else given).items():
        require(name in names, f"the {what} has no {name!r}; it has {_some(names)}")
        require_between(f"{what} {name!r}", value, -np.inf, ends="()")
        vector[names.index(name)] = value
    missing = [name for name, value in zip(names, vector, strict=True) if np.isnan(value)]
    require(not missing, f"the {what} lacks {_some(missing)}")
    return vector[None]
