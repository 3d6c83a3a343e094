"""The dual bound (Brown, Smith and Sun 2010; Brown and Smith 2014), and the pilot that tunes it."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headrace.assessment.dual.hindsight import hindsight_value
from headrace.assessment.dual.penalties import Penalties
from headrace.assessment.monitor import Monitor
from headrace.base.arrays import Floats
from headrace.base.errors import require_between, require_count
from headrace.base.limits import MAX_BRANCHES, MAX_PATHS, check_limit
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import even_starts
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream
from headrace.sddp.training import Training

PATHS_PER_UNIT = 32
SMOOTHINGS = (0.0, 0.03, 0.06, 0.12)
# The pilot tries each smoothing on this share of the final paths.
PILOT_SHARE, FEWEST_PILOT_PATHS = 1 / 32, 8


@dataclass(frozen=True)
class DualBound:
    """The sizes of the lower bound of ``assess(training, method="dual")``.

    Parameters
    ----------
    paths : int
        The paths that are solved with hindsight. More of them make the bound's error smaller.
    draws : int
        The realisations of each stage that a path's penalty averages over; best a power of two.
        More of them raise the bound. A list of up to four times as many outcomes is used whole.
    smoothing : float, optional
        How far the states that the cuts see are shifted, as a share of their standard deviation.
        By default a pilot chooses it.

    Notes
    -----
    Each plane is a tangent of the next stage's value in its branch, under the policy's cuts.
    Hindsight gains from any difference between the fan's mean slope and the price λ that the stage
    before put on its outgoing state, and it gains over the state's whole range. So the tangents are
    taken where the mean slope equals λ. Cutting planes in a trust region seek that state for up to
    16 rounds, until they could gain no more than 1% of the spread of the fan's values, and the
    plane mixes the rounds' tangents by the duals of that search. An error in the cuts' slopes then
    costs the bound only in the second order.

    The cuts' slopes jump from one cut to the next. To smooth them, each tangent is the mean of two
    solves, in which the cuts see the outgoing state shifted in opposite directions, each state with
    a random sign. The pilot tries a `smoothing` of 0, 0.03, 0.06 and 0.12 on a thirty-second as
    many paths, at least 8, which the final sample does not use.

    - A fan holds rare arcs and outcomes with their exact probabilities p. A branch with less than
      an eighth of an equal share is taken with a raised chance q, and its plane and all later terms
      are weighted by p/q.
    - In a cycle, a path goes on with the discount as its chance, in place of being discounted. If
      it ends, its last term is the fan's mean plane.
    - The path's LP has the policy's feasibility cuts, which every feasible policy meets. To find a
      plane, the rows that the state enters may be broken at a high price.
    - Of a terminal cost, the path's LP has the 256 cuts that are highest near the path's end.
    - If the tree is the true process, the training's bound serves where it is above this one less
      its error. The level stays 1 − 2α.
    """

    paths: int = 512
    draws: int = 32
    smoothing: float | None = None

    def __post_init__(self) -> None:
        require_count("the dual bound's paths", self.paths, 2)
        require_count("the dual bound's draws", self.draws, 2)
        check_limit("the dual bound's paths", self.paths, MAX_PATHS)
        check_limit("the dual bound's draws", self.draws, MAX_BRANCHES)
        if self.smoothing is not None:
            require_between("the dual bound's smoothing", self.smoothing, 0, 1)


class Sample(NamedTuple):
    """Independent `values`, in the minimising sense, whose mean is at most the true optimum.

    A value is -inf where the path's LP is unbounded. The seconds are those of one rank.
    """

    values: Floats
    smoothing: float
    seconds_per_path: float

    @property
    def estimate(self) -> Estimate:
        return Estimate.of(self.values)


class DualPaths:
    """Samples the bound that the training's present policy gives."""

    def __init__(self, training: Training, draws: int, stream: Stream, monitor: Monitor) -> None:
        self._communicator, self._stream, self._monitor = training.communicator, stream, monitor
        solver = training.algorithm.solver
        self._penalties = Penalties(training.policy, solver, draws, stream)

    def pilot(self, paths: int) -> Sample:
        """The sample of the best smoothing. All are tried on the same `paths`."""
        samples = self._samples("Pilot of the dual bound", paths, SMOOTHINGS, "pilot")
        bounded = [each for each in samples if np.isfinite(each.values).all()] or samples[:1]
        if len(bounded) == 1:
            return bounded[0]
        values = np.array([each.values for each in bounded])
        leads = values - values.mean(axis=0)
        # A single drought must not decide.
        most = np.quantile(np.abs(leads), 0.9)
        best = int(leads.clip(-most, most).mean(axis=1).argmax())
        return bounded[self._communicator.agreed(best)]

    def final(self, paths: int, smoothing: float | None = None) -> Sample:
        """On paths that no pilot uses. Without a `smoothing`, a pilot chooses one first."""
        if smoothing is None:
            smoothing = self.pilot(max(int(PILOT_SHARE * paths), FEWEST_PILOT_PATHS)).smoothing
        return self._samples("Paths of the dual bound", paths, (smoothing,), "final")[0]

    def _samples(
        self, task: str, paths: int, smoothings: tuple[float, ...], purpose: str
    ) -> list[Sample]:
        sizes, penalties = np.diff(even_starts(paths, PATHS_PER_UNIT)).tolist(), self._penalties

        def work(unit: int) -> tuple[list[float], float]:
            started, (which, part) = time.perf_counter(), divmod(unit, len(sizes))
            stream, heartbeat = self._stream.child(purpose, part), self._monitor.heartbeat
            drawn = penalties.paths(sizes[part], smoothings[which], stream, heartbeat)
            values = [hindsight_value(penalties.problem, stops) for stops in drawn]
            return values, time.perf_counter() - started

        values, seconds, count = list[float](), list[float](), len(smoothings)
        with one_blas_thread():
            for own, spent in self._communicator.map(work, count * len(sizes)):
                values += own
                seconds.append(spent)
                self._monitor.on_progress(task, len(values), count * paths)
        per_path = np.reshape(seconds, (count, -1)).sum(axis=1) / paths
        return list(map(Sample, np.reshape(values, (count, -1)), smoothings, per_path.tolist()))
