"""What an estimator of the gap does, and the estimators by name."""

from typing import Protocol

from headrace.assessment.effort import Effort
from headrace.assessment.estimators.cic import Cic
from headrace.assessment.estimators.dual import Dual
from headrace.assessment.estimators.inner import Inner
from headrace.assessment.estimators.mrp import Mrp
from headrace.assessment.interval import Assessment
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.strategies.risk.measures import RiskMeasure
from headrace.sddp.training import Training


class Estimator(Protocol):
    """`needs_control` gives PGP a control variate even if none was asked for."""

    needs_control: bool

    def check_risk(self, risk: RiskMeasure) -> None:
        """Refuse a measure under which it bounds nothing."""

    def check_tree(self, tree: ScenarioTree) -> None:
        """Refuse a problem for which it bounds nothing."""

    def estimate(
        self, training: Training, effort: Effort, costs: PolicyCosts, monitor: Monitor
    ) -> Assessment:
        """Bound the gap of the training's policy, whose cost PGP has found to be `costs`."""


ESTIMATORS: dict[str, Estimator] = {"cic": Cic(), "mrp": Mrp(), "dual": Dual(), "inner": Inner()}
