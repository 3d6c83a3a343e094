"""A stopping rule on what a policy does: its simulated outputs have stopped moving."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import require_between, require_count, require_type
from headrace.sampling.estimates import Estimate, relative
from headrace.sddp.records import Iteration, Progress
from headrace.sddp.strategies.stopping import Stopping, Verdict, has_started, single_rules

# A check is due when the LPs solved have grown by a factor, and by so many times a check's own.
SPACINGS = ((1.2, 150), (2, 20), (4, 0))
# Few forward paths miss the rare states that the bound still lacks. So on fewer than the first
# number it shows nothing, and on fewer than the second it may gain less.
FEWEST_PATHS, AMPLE_PATHS = 32, 1000
# An output near 0 is measured against this share of the largest one.
LEAST_SCALE = 0.1


class Settling(NamedTuple):
    """How outputs have moved, up to the present policy.

    Attributes
    ----------
    means
        By `iteration` of a check, each output's mean over the paths and stages.
    since
        The check that the second half of the training is measured from.
    moves
        By output, how far its stages' means have been from today's, as a share of their size.
    gain, shortfall
        What the bound has gained since then, and how far it clearly is below the forward paths'
        cost, as shares of it.
    is_long_enough
        Whether there is a check from the first half of the work, and enough paths since then.
    """

    means: pd.DataFrame
    since: int
    moves: pd.Series
    gain: float
    shortfall: float
    is_long_enough: bool
    is_settled: bool


@dataclass(frozen=True)
class SettledOutputs:
    """Outputs of a simulation, such as prices, stood still through the second half of training.

    Now and then, the policy runs on the same paths of the true process. The rule fires when no
    stage's mean output has moved by more than `tolerance`, on average over the stages, since half
    of the LPs were solved. Outputs also stand still while a policy has learnt nothing yet. So the
    bound must have gained no more than that either, nor more than that per 1,000 forward paths,
    and the forward paths must not clearly cost more than twice that above it.

    Parameters
    ----------
    outputs : str
        A column of `simulate`'s table. A name such as "price" stands for all of price[...].
    stages : int, optional
        Only so many first stages count; by default all.
    paths : int
        The size of the fixed sample.
    tolerance : float
        The move, as a share of the output, that counts as none.
    name : str
        What the rule is called in the records.

    Notes
    -----
    The move is the mean distance of the stages' means from their present values, as a share of
    those, at the check that is furthest away. An output below a tenth of the largest is measured
    against that tenth. The second half of the training must have at least 32 forward paths. Cuts
    that a warm start kept count as work already done, so a few more iterations prove nothing.

    A check is due when the LPs solved have grown fourfold, or by as little as a fifth where it
    costs little beside them. The checks change none of the training's numbers, and its time leaves
    them out.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> rule = hr.AnyOf(hr.SettledOutputs("cost"), hr.IterationLimit(500))
    >>> hr.train(inventory(stages=3), hr.Algorithm(rule)).stop_reason
    'settled'
    """

    outputs: str
    stages: int | None = None
    paths: int = 100
    tolerance: float = 0.05
    name: str = "settled"

    def __post_init__(self) -> None:
        require_type("outputs", self.outputs, str, "the name of an output, or of a family of them")
        require_type("name", self.name, str, "a text")
        if self.stages is not None:
            require_count("stages", self.stages)
        require_count("paths", self.paths)
        require_between("tolerance", self.tolerance, 0)

    def check(self, progress: Progress) -> Verdict:
        if not self._is_due(progress):
            return Verdict(False)
        checks, names = self._with_present(progress)
        progress.memory.update(zip(self._keys, checks, strict=True))
        found = self._judged(progress, *checks, names)
        statistics = found.means.iloc[-1].to_dict()
        if len(found.means) > 1:
            statistics["move"] = found.moves.max(skipna=False)
        return Verdict(found.is_settled, statistics)

    def settling(self, progress: Progress) -> Settling:
        """Check the present policy, whether or not that is due, and remember nothing of it.

        Parameters
        ----------
        progress
            `Training.progress`, of a training that stopped by this rule or watched it.

        Returns
        -------
        Settling
            With the `means` of all checks, each output's `moves`, and `is_settled`.
        """
        checks, names = self._with_present(progress)
        return self._judged(progress, *checks, names)

    @property
    def _keys(self) -> tuple[str, str]:
        key = f"settled-{self.name}-{self.outputs}-{self.stages}-{self.paths}-{self.tolerance}"
        return f"{key}-iterations", f"{key}-means"

    def _is_due(self, progress: Progress) -> bool:
        if self._keys[0] not in progress.memory:
            return True
        numbers, means = (progress.memory[key] for key in self._keys)
        now, then = progress.latest.lp_solves, progress.history[int(numbers[-1]) - 1].lp_solves
        own = self.paths * means.shape[1]
        return any(now >= max(growth * then, then + times * own) for growth, times in SPACINGS)

    def _with_present(self, progress: Progress) -> tuple[tuple[Floats, Floats], list[str]]:
        """The iterations of the checks, their means by stage and output, and the outputs."""
        present = progress.reference_outputs(self.outputs, self.stages, self.paths)
        numbers = progress.memory.get(self._keys[0], np.empty(0))
        means = progress.memory.get(self._keys[1], np.empty((0, *present.shape)))
        is_earlier = numbers < progress.latest.number
        numbers = np.append(numbers[is_earlier], progress.latest.number)
        return (numbers, np.concatenate([means[is_earlier], [present]])), list(present.columns)

    def _judged(
        self, progress: Progress, numbers: Floats, means: Floats, names: list[str]
    ) -> Settling:
        history, latest = progress.history, progress.latest
        records = [history[int(number) - 1] for number in numbers]
        work = np.array([record.lp_solves for record in records]) + _inherited_work(history[0])
        first_half = np.flatnonzero(work <= 0.55 * work[-1])
        start = int(first_half.max(initial=0))
        since = records[start]

        sizes = np.abs(means[-1]).mean(axis=0)
        scales = np.maximum(sizes, LEAST_SCALE * sizes.max())
        distances = np.abs(means[start:] - means[-1]).mean(axis=1).max(axis=0)
        moves = np.array(list(map(relative, distances, scales)))
        gain = relative(latest.bound - since.bound, latest.bound)
        shortfall = _shortfall(progress, since.number)
        explored = sum(record.paths for record in history[since.number :])
        is_long_enough = bool(len(first_half)) and explored >= FEWEST_PATHS
        is_slow = gain <= self.tolerance * min(explored / AMPLE_PATHS, 1) + 1e-9
        has_learnt = has_started(progress) and is_slow and shortfall <= 2 * self.tolerance
        return Settling(
            pd.DataFrame(means.mean(axis=1), pd.Index(numbers, int, name="iteration"), names),
            since.number,
            pd.Series(moves, names),
            gain,
            shortfall,
            is_long_enough,
            bool(is_long_enough and (moves <= self.tolerance).all() and has_learnt),
        )


def followed_outputs(*rules: Stopping) -> list[SettledOutputs]:
    return [rule for rule in single_rules(*rules) if isinstance(rule, SettledOutputs)]


def _inherited_work(first: Iteration) -> float:
    """The LPs behind the cuts that a warm start kept, which a few iterations hardly change."""
    return max(first.cuts - first.cuts_made, 0) * first.lp_solves / max(first.cuts_made, 1)


def _shortfall(progress: Progress, since: int) -> float:
    """Under risk aversion too, a trained policy costs no more than its bound on average."""
    latest = progress.latest
    recent = progress.history[(since + latest.number) // 2 :] or [latest]
    pooled = Estimate.of(np.array([record.path_mean for record in recent]))
    costs = [cost.mean - cost.error(0.05) for cost in (pooled, latest.forward)]
    known = [cost for cost in costs if math.isfinite(cost)]
    return relative(max([latest.bound, *known]) - latest.bound, latest.bound)
