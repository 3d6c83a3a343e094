"""Figures of a run that several studies use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from headrace.assessment.lbe import SLOWEST_DECAY
from headrace.reporting.sweeps import Run
from headrace.sampling.estimates import relative


def change(value: float, base: float) -> float:
    """How far `value` is above `base`, in percent."""
    return 100 * relative(value - base, base)


def share(key: str) -> Callable[[Run], float]:
    """A figure of the result, in percent of the policy's cost."""
    return lambda run: 100 * relative(run[key], run["upper_mean"])


def gap_to_upper_end(run: Run) -> float:
    """The risk paper's gap: from the bound to the far end of the policy's cost, in percent."""
    sign = 1 if run["sense"] == "min" else -1
    return sign * change(run["upper_mean"] + sign * run["upper_error"], run["lower_bound"])


def cuts_per_stage(run: Run) -> float:
    return float(run.iterations["cuts_per_stage"].iloc[-1])


def bound_after(run: Run, cuts: float) -> float:
    return float(np.interp(cuts, run.iterations["cuts_per_stage"], run.iterations["lower_bound"]))


def gain_since(run: Run, part: float = 1 / 2) -> float:
    """What the cuts after this part of them added to the bound, in percent."""
    return abs(change(bound_after(run, part * cuts_per_stage(run)), run["lower_bound"]))


def left_to_gain(run: Run) -> float:
    """In percent of the bound, if each doubling of the cuts gains a fixed part of the last's."""
    half, quarter, eighth = (gain_since(run, part) for part in (1 / 2, 1 / 4, 1 / 8))
    # The bound rises in fits, so two doublings at a time are compared.
    decay = min(quarter / (eighth - half), SLOWEST_DECAY) if eighth > half else SLOWEST_DECAY
    return half * decay / (1 - decay)


def lbe_left_to_gain(run: Run) -> float:
    """The same for LBE's trees, in percent of the policy's cost."""
    return share("lbe_remaining" if "lbe_remaining" in run.figures else "width/unconverged")(run)


# The names under which a study's YAML file can use them.
DERIVED: dict[str, Callable[[Run], Any]] = {
    "left": left_to_gain,
    "lbe_left": lbe_left_to_gain,
    "lbe_error": share("lower_error"),
    "cuts_per_stage": cuts_per_stage,
}
