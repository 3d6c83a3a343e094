"""The training's bound against the inner approximation's: a sure gap on the tree."""

from dataclasses import dataclass

from headrace.assessment.effort import Effort
from headrace.assessment.inner.bound import InnerBound, inner_value
from headrace.assessment.interval import Assessment, GapInterval
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts
from headrace.base.errors import RefutedBoundError, require
from headrace.lp.scaling.units import usual_money
from headrace.policy.future_costs import TOLERANCE
from headrace.sampling.estimates import Estimate
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.strategies.risk.measures import RiskMeasure
from headrace.sddp.training import Training

ONLY_THE_TREE = "both bounds are the sampled tree's, and the true problem's optimum may lie outside"
NO_TARGET = "the inner bound takes no target: narrow its gap with more points and iterations"
ON_TRUST = "the inner bound holds only if the Lipschitz constant that was given does"


@dataclass(frozen=True, repr=False)
class TreeGap(GapInterval):
    """Two sure bounds on the tree's optimum, as ``assess(training, method="inner")`` returns them.

    It is a `GapInterval` without errors, but neither end is the value of the training's policy.

    Attributes
    ----------
    lower_bound, upper_bound : float
        The training's bound and the inner approximation's, both in the model's own sense. So if
        the model maximises, `lower_bound` is the larger.
    gap, gap_relative : float
        Their distance, and that as a share of `upper_bound`.
    is_exact : bool
        Whether the tree is the true process, so that they bound the true optimum too.
    """

    @property
    def method(self) -> str:
        return "inner"

    @property
    def lower_bound(self) -> float:
        return self.lower.mean

    @property
    def upper_bound(self) -> float:
        return self.upper.mean

    @property
    def gap_relative(self) -> float:
        return self.gap_bound_relative

    @property
    def confidence(self) -> float:
        return 1.0

    def metrics(self) -> dict[str, float]:
        names = "lower_bound", "upper_bound", "gap", "gap_relative"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        low, high = sorted([self.lower_bound, self.upper_bound])
        whose = "the" if self.is_exact else "the tree's"
        caveats = "".join(f"; {caveat}" for caveat in self.caveats)
        return (
            f"<{whose} optimum is in [{low:,.8g}, {high:,.8g}], "
            f"a gap of {self.gap_relative:.2%}{caveats}>"
        )


class Inner:
    needs_control = False

    def check_risk(self, risk: RiskMeasure) -> None:
        """Any that training takes will do: it is convex and monotone."""

    def check_tree(self, tree: ScenarioTree) -> None:
        require(
            not tree.has_integers,
            "with integer variables the future cost is not convex, so a mix of its values at some "
            "points may lie below it, and there is no inner bound. Use assess=pgp",
        )
        require(
            not tree.graph.is_cyclic,
            "the inner bound is built backwards from the last stage, and a cycle has none. "
            "Use a finite horizon, or assess=pgp",
        )

    def estimate(
        self, training: Training, effort: Effort, costs: PolicyCosts, monitor: Monitor
    ) -> Assessment:
        gap = tree_gap(training, effort.inner, monitor)
        return Assessment(training, effort, gap, {}, {"inner_points": effort.inner.points})


def tree_gap(training: Training, settings: InnerBound, monitor: Monitor) -> TreeGap:
    """Raises if the two bounds cross by more than rounding."""
    tree, sign = training.tree, training.tree.sign
    lower = sign * training.bound
    upper = inner_value(training, settings, monitor)
    is_trusted = settings.lipschitz is not None
    if upper < lower - TOLERANCE * (abs(lower) + usual_money(tree)):
        raise RefutedBoundError(
            f"the inner approximation achieves {sign * upper:,.10g}, which beats the training's "
            f"bound of {sign * lower:,.10g}, so one of them is false. Check future_bound, "
            f"{'lipschitz, ' * is_trusted}and any risk measure of your own"
        )
    return TreeGap(
        Estimate(sign * max(upper, lower), 0.0, 2),
        Estimate(sign * lower, 0.0, 2),
        sign=sign,
        is_exact=tree.is_exact,
        policy=training.policy,
        caveats=(ONLY_THE_TREE,) * (not tree.is_exact) + (ON_TRUST,) * is_trusted,
    )
