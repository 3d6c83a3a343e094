"""The assessment as one call, which the command makes too."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.dual.bound import DualBound
from headrace.assessment.effort import Effort, PathSample, as_sample
from headrace.assessment.estimators.family import ESTIMATORS
from headrace.assessment.estimators.inner import NO_TARGET, tree_gap
from headrace.assessment.inner.bound import InnerBound
from headrace.assessment.interval import Assessment, GapInterval
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import policy_costs
from headrace.assessment.to_target.pursuit import Pursuit, Target
from headrace.base.errors import require, require_choice, require_type
from headrace.base.progress_line import progress_line
from headrace.sampling.branches import BranchSchedule
from headrace.sddp.training import Training


def assess(
    training: Training,
    paths: int | PathSample = 2_000,
    trees: int = 10,
    branches: BranchSchedule | None = None,
    iterations: int | None = None,
    alpha: float = 0.05,
    *,
    method: str = "cic",
    control: ControlVariate | None = None,
    guided_paths: int | None = None,
    dual: DualBound | None = None,
    inner: InnerBound | None = None,
    target: float | None = None,
    minutes: float = 30.0,
) -> GapInterval:
    """A confidence interval on how far the trained policy is from the true optimum.

    Parameters
    ----------
    training : Training
        What `train` returned. The samples follow from its seed, and its ranks share the work.
    paths : int or PathSample
        PGP's plain paths.
    trees, branches, iterations : int, BranchSchedule, int
        LBE's trees, their n'(t) and the iterations on each; the last two by default the policy's.
    alpha : float
        The risk of each side that is estimated.
    method : {"cic", "mrp", "dual", "inner"}
        "cic" subtracts LBE's bound from PGP's cost. "mrp" measures the gap on each tree, which
        has far less error, and always uses a control variate. So does "dual", which subtracts a
        bound that needs no trees. "inner" samples nothing and holds under any risk measure: it
        bounds the tree's optimum from the side that the cuts do not, and returns a `TreeGap`.
    control : ControlVariate, optional
        Estimate the policy's cost with its cuts as a control variate.
    guided_paths : int, optional
        Start each tree with one iteration on so many of the policy's own paths.
    dual : DualBound, optional
        The sizes of the dual bound.
    inner : InnerBound, optional
        The points of the inner bound, and any Lipschitz constant.
    target, minutes : float, optional
        With a target, this calls `train_to_gap`, which under "cic" chooses the method.

    Returns
    -------
    GapInterval

    Raises
    ------
    RefutedBoundError
        If the policy beats the bound.

    Examples
    --------
    >>> import headrace as hr
    >>> model = hr.Model(2)
    >>> buy, sell = model.stages
    >>> buy.objective(buy.state("stock", initial=0, upper=10).outgoing)
    >>> short, demand = sell.variable("short"), sell.random("demand", hr.Discrete([2, 6]))
    >>> _ = sell.constraint("demand", short + sell.incoming("stock") >= demand)
    >>> sell.objective(3 * short)
    >>> interval = hr.assess(hr.train(model.build()), paths=100)
    >>> round(interval.upper_mean, 6), round(interval.gap_bound, 6), interval.confidence
    (6.0, 0.0, 0.95)
    """
    _check(training, method)
    sample = as_sample(paths)
    effort = Effort(sample, trees, branches, iterations, alpha, method, control, guided_paths)
    effort = effort if dual is None else replace(effort, dual=dual)
    effort = effort if inner is None else replace(effort, inner=inner)
    if target is not None:
        return train_to_gap(
            training,
            target,
            minutes,
            paths=sample,
            trees=trees,
            branches=branches,
            alpha=alpha,
            method=None if method == "cic" else method,
            dual=dual,
        )
    ESTIMATORS[method].check_tree(training.tree)
    with _shown(training) as monitor:
        if method == "inner":  # without PGP, which it does not use
            return tree_gap(training, effort.inner, monitor)
        return assess_training(training, effort, monitor).interval


def train_to_gap(
    training: Training,
    target: float,
    minutes: float = 30.0,
    *,
    paths: int | PathSample = 2_000,
    trees: int = 10,
    branches: BranchSchedule | None = None,
    alpha: float = 0.05,
    method: str | None = None,
    dual: DualBound | None = None,
) -> GapInterval:
    """Train on, and choose the effort, until the interval is narrow enough or the time is used.

    Parameters
    ----------
    training : Training
        Where to start from. It stays as it is.
    target : float
        The width to reach, as a share of the policy's cost.
    minutes : float
        The time that this may take.
    paths, trees, branches, alpha
        As for `assess`. The trees and their branches grow from these as needed.
    method : {"dual", "mrp"}, optional
        By default, pilots choose the one that gives the narrower interval.
    dual : DualBound, optional
        The dual bound's least `draws`, and its `smoothing`. Its paths are chosen.

    Returns
    -------
    GapInterval
        For the better policy that it holds as `policy`. `target_met` says whether it sufficed.

    Notes
    -----
    The policy trains on at `Centroids`, unless you chose other trial points or the problem has
    integers. Their paths come from the true process, on which the policy is judged. Each iteration
    doubles the trial points, but the last eighth of them goes to four small iterations, because
    after a large one the policy strays to where that did not cut.

    The dual bound's pilot has a sixth of the final paths, and chooses the smoothing, which starts
    at 0.06, anew whenever the policy has trained on. MRP's measures the gap on a few guided trees,
    at a quarter of the final size and at a sixteenth, and extrapolates. The method that is the
    narrower at equal work goes on, and so does the dual bound unless it is half as wide again. Both
    are tried again whenever small trees prove to be the trouble. MRP serves where the dual bound is
    infinite, and is refused for a cycle with sampled noise or integers on a sampled tree. If the
    tree is the true process, its own bound serves.

    Unless the forecast plus two of its standard errors is within 95% of the target, its largest
    cause is raised. That is the training and the final sizes with it, by as much as the forecast
    asks; the paths; MRP's trees; or the branches of all trees. The branches also double whenever
    they would otherwise be half the root of the trial points or fewer. On a wider tree the policy
    starts again, guided by the one before. With integers, the pursuit ends early with a caveat if
    the gap is above the target and a larger plan lowers it by less than a tenth.

    The final assessment is made a second time, on new samples, in two cases only. One is that the
    dual bound fails on its final paths, and MRP takes over. The other is that MRP gives way to CIC
    and misses the target while half the time is left. The policy then gets four times the branches,
    and the dual bound takes over unless you asked for MRP.

    The speed of the latest work forecasts that of the next. Training stops when the final
    assessment needs what is left, and the final paths or trees then take all of it. The dual
    bound's paths and the policy's get half as much work as the training. If time is very short,
    pilots are left out, MRP's first, and the paths are cut.
    """
    require(target is not None, "target must be a share of the policy's cost, such as 0.05")
    method = "cic" if method is None else method
    _check(training, method)
    require(method != "inner", NO_TARGET)
    effort = Effort(as_sample(paths), trees, branches, alpha=alpha, method=method)
    effort = effort if dual is None else replace(effort, dual=dual)
    with _shown(training) as monitor:
        return Pursuit(training, effort, Target(target, minutes), monitor).run().interval


def _check(training: Training, method: str) -> None:
    require_type("training", training, Training, "a Training, as train returns")
    require(training.history, "this training has not finished an iteration: call its run()")
    require_choice("method", method, list(ESTIMATORS))
    ESTIMATORS[method].check_risk(training.algorithm.risk)


@contextmanager
def _shown(training: Training) -> Iterator[Monitor]:
    communicator = training.communicator
    with communicator.shared_failures(), progress_line("Assessment", communicator) as show:
        yield Monitor(
            lambda task, done, total, *left: show(", ".join([f"{task} {done:,}/{total:,}", *left]))
        )


def assess_training(training: Training, effort: Effort, monitor: Monitor) -> Assessment:
    """Estimate the policy's cost, and have the effort's estimator bound its gap."""
    estimator = ESTIMATORS[effort.method]
    if estimator.needs_control:
        effort = replace(effort, control=effort.control or ControlVariate())
    return estimator.estimate(training, effort, policy_costs(training, effort, monitor), monitor)
