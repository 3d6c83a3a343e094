"""Hold a measured figure against what a paper says. One rule serves every study."""

import math
from typing import NamedTuple

from headrace.reporting.effects import direction, error
from headrace.sampling.estimates import Estimate

AGREES, OTHER_SIZE = "agrees", "same direction, other size"
DISAGREES, CANNOT_TELL = "disagrees", "cannot tell"
NOT_COMPARABLE = "not comparable"
VERDICTS = (AGREES, OTHER_SIZE, DISAGREES, CANNOT_TELL, NOT_COMPARABLE)
# The papers solve other systems, mostly once, so their sizes are matched only up to this factor.
SIZE_FACTOR = 2
RULE = (
    f"A paper's figure stands for the range from 1/{SIZE_FACTOR} to {SIZE_FACTOR} times it. We "
    "agree if our whole interval is in the paper's range, and cannot tell if only a part is. If "
    "none is, the size is another if our interval lies on the figure's side of 0, and else we "
    "disagree. Where our runs differ from the paper's in a way that can change the figure, the two "
    "are not comparable."
)


class Claim(NamedTuple):
    """The values that would bear a paper out, and how it puts them."""

    low: float
    high: float
    words: str
    has_size: bool = False


def about(figure: float, words: str = "") -> Claim:
    """The paper gives a figure, on a scale where 0 means no effect."""
    low, high = sorted((figure / SIZE_FACTOR, figure * SIZE_FACTOR))
    return Claim(low, high, words or f"{figure:,.{0 if abs(figure) >= 100 else 1}f}", has_size=True)


def positive(words: str = "higher; no figure") -> Claim:
    return Claim(math.ulp(0), math.inf, words)


def negative(words: str = "lower; no figure") -> Claim:
    return Claim(-math.inf, -math.ulp(0), words)


def negligible(margin: float, words: str) -> Claim:
    """The paper finds no effect, which only an interval inside some margin can confirm."""
    return Claim(-margin, margin, f"{words}; read as within ±{margin:g}")


def verdict(estimate: Estimate, claim: Claim) -> str:
    low, high = estimate.mean - error(estimate), estimate.mean + error(estimate)
    if claim.low <= low and high <= claim.high:
        return AGREES
    if high < claim.low or claim.high < low:
        return OTHER_SIZE if has_same_direction(estimate, claim) else DISAGREES
    return CANNOT_TELL


def has_same_direction(estimate: Estimate, claim: Claim) -> bool:
    return claim.has_size and direction(estimate) * claim.low > 0
