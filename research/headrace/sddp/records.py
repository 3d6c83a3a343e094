"""What training tells its observers and stopping rules."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import InputError
from headrace.sampling.estimates import Estimate, relative

INTERVAL_ALPHA = 0.05


class Trial(NamedTuple):
    """Points to cut at.

    Attributes
    ----------
    stage : int or str
        The stage that they leave. On a graph it is a node, and its whole family gets the cuts.
    points : ndarray
        A row [x, b] per point: the outgoing states, then the random values if the future depends
        on them.
    """

    stage: Hashable
    points: Floats


@dataclass(frozen=True)
class Iteration:
    """The state of training after one iteration.

    Costs are in the minimising sense; `metrics()` gives them in the model's own.

    Attributes
    ----------
    bound
        The best lower bound on the tree's optimum so far.
    path_mean
        The mean discounted cost of this iteration's forward paths.
    forward, is_settled
        The estimate of the policy's cost on the tree, and whether it rests on a whole sample
        rather than on a window that is still filling.
    cuts, cuts_made, lp_solves, handovers, seconds, cpu_seconds
        The cuts held in all stages, and totals since the start.
    statistics, fired
        What the stopping and watched rules computed, and the names of those that fired.
    weak_cuts
        The LPs so far whose duals gave a valid bound, but not provably the best one.
    sign, is_neutral
        -1 if the model maximises, and whether its risk measure is the expectation.
    trials
        Its trial points, in the order of the backward pass. Only observers get them.
    """

    number: int
    bound: float
    path_mean: float
    forward: Estimate
    is_settled: bool
    paths: int
    cuts: int
    cuts_made: int
    lp_solves: int
    handovers: int
    seconds: float
    cpu_seconds: float
    statistics: dict[str, float] = field(default_factory=dict)
    fired: tuple[str, ...] = ()
    weak_cuts: int = 0
    sign: float = 1.0
    is_neutral: bool = True
    trials: tuple[Trial, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<Iteration {self.summary}>"

    @property
    def summary(self) -> str:
        bound, mean = self.sign * self.bound, self.sign * self.forward.mean
        return f"{self.number:,}: bound {bound:,.8g}, forward mean {mean:,.6g}, {self.cuts:,} cuts"

    def metrics(
        self, sign: float | None = None, is_neutral: bool | None = None
    ) -> dict[str, float]:
        """The record by metric name, in the model's own sense; undefined values are left out."""
        sign = self.sign if sign is None else sign
        is_neutral = self.is_neutral if is_neutral is None else is_neutral
        error = self.forward.error(INTERVAL_ALPHA / 2)
        metrics = {
            "lower_bound": sign * self.bound,
            "forward_mean": sign * self.forward.mean,
            "forward_low": sign * self.forward.mean - error,
            "forward_high": sign * self.forward.mean + error,
        }
        if is_neutral:
            gap = self.forward.mean - self.bound
            metrics |= {"forward_gap": gap, "forward_gap_relative": relative(gap, self.bound)}
        metrics |= {
            "forward_paths": self.paths,
            "cuts": self.cuts,
            "cuts_made": self.cuts_made,
            "lp_solves": self.lp_solves,
            "handovers": self.handovers,
            "weak_cuts": self.weak_cuts,
            "train_seconds": self.seconds,
        }
        metrics |= self.statistics
        return {name: value for name, value in metrics.items() if math.isfinite(value)}

    def to_plain(self) -> dict[str, Any]:
        plain = vars(self) | {"forward": asdict(self.forward)}
        del plain["trials"]
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Iteration":
        typed: dict[str, Any] = {
            "forward": Estimate(**plain["forward"]),
            "fired": tuple(plain["fired"]),
        }
        return cls(**plain | typed)


BEFORE_START = Iteration(0, -math.inf, 0.0, Estimate(0.0, 0.0, 0), False, 0, 0, 0, 0, 0, 0.0, 0.0)


def _no_outputs(family: str, stages: int | None, paths: int) -> pd.DataFrame:
    raise InputError("this Progress has no policy to simulate: use a training's own")


@dataclass(frozen=True)
class Progress:
    """What a stopping rule may look at. It is the same on every rank.

    Attributes
    ----------
    memory
        Arrays that a rule needs later, under keys of its own choice. Checkpoints hold them, so
        a rule that keeps no other state resumes exactly.
    reference_costs
        The present policy's cost on a fixed sample of so many paths through the tree.
    reference_outputs
        Given an output or a family of them, a number of first stages or None, and a number of
        paths: the present policy's means by stage, on a fixed sample of the true process.
    """

    history: Sequence[Iteration]
    memory: dict[str, Floats]
    reference_costs: Callable[[int], Floats]
    reference_outputs: Callable[[str, int | None, int], pd.DataFrame] = _no_outputs

    @property
    def latest(self) -> Iteration:
        return self.history[-1]
