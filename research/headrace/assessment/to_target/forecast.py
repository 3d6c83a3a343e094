"""What a pilot expects of the final interval, and what to raise. None of it is reported."""

import math
from dataclasses import dataclass, replace

from headrace.assessment.to_target.plan import Plan
from headrace.sampling.estimates import relative
from headrace.sampling.trees import ScenarioTree

# The final assessment starts once the forecast, plus so many of its standard errors, is within
# this share of the target.
DOUBT, MARGIN = 2.0, 0.95
LEAST_GROWTH, MOST_GROWTH = 1.5, 4.0
FEW_TREES, MOST_TREES, MOST_PATHS_FACTOR, MOST_BRANCHES = 8, 64, 16, 2**13


@dataclass(frozen=True)
class Forecast:
    """Shares of the policy's cost.

    Attributes
    ----------
    gap, error, doubt
        The expected point gap and error, and by how much their sum may well turn out larger.
    small_trees
        The part of `gap` that is evidently due to the number of branches.
    tree_noise
        The part of `error` and `doubt` that is due to MRP's trees, not to paths.
    """

    gap: float
    error: float = 0.0
    doubt: float = 0.0
    small_trees: float = 0.0
    tree_noise: float = 0.0

    @classmethod
    def as_shares(cls, size: float, *amounts: float) -> "Forecast":
        return cls(*(relative(amount, size) for amount in amounts))

    @property
    def width(self) -> float:
        return self.gap + self.error

    def is_safely_within(self, target: float) -> bool:
        return self.width + self.doubt <= MARGIN * target


NO_BOUND = Forecast(math.inf)


def remedies(
    plan: Plan, seen: Forecast, target: float, tree: ScenarioTree, uses_trees: bool
) -> dict[str, Plan]:
    """Larger plans by what they raise, the one for the largest cause first."""
    unconverged, noise = seen.gap - seen.small_trees, seen.error + seen.doubt
    # Both shrink about as the root of the points.
    room, growth = MARGIN * target - seen.small_trees, MOST_GROWTH
    if unconverged + noise < room * math.sqrt(MOST_GROWTH):
        growth = max(1.1 * ((unconverged + noise) / room) ** 2, LEAST_GROWTH)
    longer = replace(plan, points=int(growth * plan.points), paths=math.ceil(plan.paths / growth))
    path_noise = noise - seen.tree_noise
    options = [(unconverged + path_noise, "points", longer)]

    # Paths alone help only once the gap leaves room for their error.
    if not uses_trees and seen.gap < target / 2 and plan.paths < MOST_PATHS_FACTOR:
        options = [
            (unconverged, "points", longer),
            (noise, "paths", replace(plan, paths=2 * plan.paths)),
        ]
    if uses_trees and 2 * plan.trees <= MOST_TREES:
        options.append((seen.tree_noise, "trees", replace(plan, trees=2 * plan.trees)))
    # Larger trees differ less and lose less, so more trees pay only while they are very few.
    wants_trees = plan.trees < FEW_TREES and seen.tree_noise < target
    small_trees = 1.5 * seen.small_trees + (0 if wants_trees else seen.tree_noise)
    if wider := widened(plan, 4 if small_trees > target else 2, tree):
        options.append((small_trees, "branches", wider))
    options.sort(key=lambda option: -option[0])
    return {name: larger for _, name, larger in options}


def widened(plan: Plan, factor: int, tree: ScenarioTree) -> Plan | None:
    """None if `tree`, the policy's, cannot have so many times its branches."""
    has_room = not tree.is_exact and factor * tree.branches.branches(1) <= MOST_BRANCHES
    return replace(plan, widening=factor * plan.widening) if has_room else None
