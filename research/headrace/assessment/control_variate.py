"""A policy's cost with its own cuts as a control variate; docs/methods.md has the argument."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat

import numpy as np

from headrace.model.arrays import Floats
from headrace.model.errors import require_count
from headrace.model.limits import MAX_BRANCHES, MAX_PATHS, check_limit
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Shocks, typical_pasts
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator, even_starts
from headrace.sampling.paths import SampledPaths
from headrace.sampling.points import QuasiMonteCarlo, open_cube
from headrace.sampling.streams import Stream
from headrace.sddp.branch_units import branch_units
from headrace.sddp.policy import Policy
from headrace.sddp.stage_walk import walk

PATHS_PER_UNIT = 64
LPS_PER_BATCH = 256
NUMBERS_PER_DRAW = 2**20
# A list of outcomes up to this many times `draws` is worth solving whole: its mean is then exact.
LISTED_PER_DRAW = 4
_CELLS = 2**52

Batches = list[tuple[Shocks, Floats]]


@dataclass(frozen=True)
class ControlVariate:
    """Estimate a policy's mean cost from `paths` that each solve `draws` more LPs per stage."""

    paths: int = 512
    draws: int = 32

    def __post_init__(self) -> None:
        require_count("the control variate's paths", self.paths, 2)
        require_count("the control variate's draws", self.draws)
        check_limit("the control variate's paths", self.paths, MAX_PATHS)
        check_limit("the control variate's draws", self.draws, MAX_BRANCHES)

    @classmethod
    def listing(cls, problem: Problem, paths: int) -> "ControlVariate":
        """With enough draws that every list of outcomes in `problem` is solved whole."""
        noises = [step.noise for step in problem.process if isinstance(step.noise, FiniteNoise)]
        longest = max((len(noise.probabilities) for noise in noises), default=0)
        return cls(paths, max(cls.draws, -(-longest // LISTED_PER_DRAW)))

    def lps_per_path(self, problem: Problem) -> int:
        """The path's own, and the extra ones of each random stage."""
        count = len(problem.stages)
        for at, step in enumerate(problem.process):
            if step.noise.dimension:
                is_listed = self.lists(step.noise)
                count += len(problem.outcomes(at).probabilities) if is_listed else self.draws
        return count

    def lists(self, noise: object) -> bool:
        most = LISTED_PER_DRAW * self.draws
        return isinstance(noise, FiniteNoise) and len(noise.probabilities) <= most


def controlled_costs(
    policy: Policy,
    control: ControlVariate,
    stream: Stream,
    on: Problem,
    communicator: Communicator,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Floats:
    """Independent values, in the minimising sense, whose mean is the policy's cost on `on`."""
    paths = SampledPaths(control.paths, stream.child("paths"))
    starts = even_starts(control.paths, PATHS_PER_UNIT)
    draws = _Draws(on, control, stream.child("points"))

    def work(unit: int) -> Floats:
        start, stop = starts[unit : unit + 2]
        rng = stream.child("shifts", unit).generator()
        costs, previous = np.zeros(stop - start), np.empty((1, 0))
        path = paths.realisations(on.process, start, stop)
        for visit in walk(policy.solved, policy.solvers, policy.cuts, path):
            stage, step = visit.stage, on.process[visit.stage]
            costs += visit.cost
            if step.noise.dimension:
                forecasts, states = step.forecast(previous), visit.incoming
                means = [
                    _mean_value(policy, stage, _row(states, at), _row(forecasts, at), batches)
                    for at, batches in enumerate(draws.batches(stage, len(costs), rng))
                ]
                costs += visit.weight * (means - visit.solutions.values)
            previous = visit.realisations
        return costs

    parts = []
    with one_blas_thread():
        for done, part in zip(starts[1:], communicator.map(work, len(starts) - 1), strict=True):
            parts.append(part)
            on_progress(done)
    return np.concatenate(parts)


def _row(rows: Floats, path: int) -> Floats:
    """One row may stand for all paths."""
    return rows[path % len(rows)][None]


def _mean_value(
    policy: Policy, stage: int, incoming: Floats, forecast: Floats, batches: Batches
) -> float:
    solve, cuts = policy.solvers.solve, policy.cuts[stage]
    return sum(
        float(weights @ solve(stage, cuts, incoming, shocks.apply(forecast)).values)
        for shocks, weights in batches
    )


class _Draws:
    """The outcomes over which a path averages each stage: all of them, or Sobol' points."""

    def __init__(self, problem: Problem, control: ControlVariate, stream: Stream) -> None:
        self._process = problem.process
        self._listed: dict[int, Batches] = {}
        self._cells: dict[int, np.ndarray] = {}
        for stage, past in enumerate(typical_pasts(problem.process)):
            noise = problem.process[stage].noise
            if control.lists(noise):
                units = branch_units(problem, stage, past, LPS_PER_BATCH)
                self._listed[stage] = [(unit.shocks, unit.probabilities) for unit in units]
            else:
                rng = stream.child(stage).generator()
                points = QuasiMonteCarlo().points(control.draws, [noise.dimension], rng)
                self._cells[stage] = (points * _CELLS).astype(np.int64)

    def batches(self, stage: int, paths: int, rng: np.random.Generator) -> Iterator[Batches]:
        """Path by path. A digital shift of its own keeps the points even, and makes each of them
        uniform and independent of the other paths', whatever the set is."""
        if stage in self._listed:
            yield from repeat(self._listed[stage], paths)
            return
        cells = self._cells[stage]
        count, dimension = cells.shape
        weights = np.full(count, 1 / count)
        spans = list(pairwise(even_starts(count, LPS_PER_BATCH)))
        for first, last in pairwise(even_starts(paths, max(NUMBERS_PER_DRAW // cells.size, 1))):
            points = (cells ^ rng.integers(_CELLS, size=(last - first, 1, dimension))) / _CELLS
            order = points[:, :, :1].argsort(axis=1)  # neighbours need few pivots
            points = np.take_along_axis(points, order, axis=1).reshape(-1, dimension)
            shocks = self._process[stage].noise.draw(open_cube(points))
            for at in range(0, len(points), count):
                yield [(shocks.take(slice(at + a, at + b)), weights[a:b]) for a, b in spans]
