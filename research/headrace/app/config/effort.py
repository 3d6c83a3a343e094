"""Turn the config's `assess` node into the effort of an assessment."""

from headrace.app.config.building import build, naming
from headrace.app.config.job import Config
from headrace.app.config.options import AssessOptions, HorizonOptions
from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.dual.bound import DualBound
from headrace.assessment.effort import Effort, PathSample
from headrace.assessment.estimators.family import ESTIMATORS
from headrace.assessment.inner.bound import InnerBound
from headrace.base.errors import require, require_choice
from headrace.base.limits import MAX_BRANCHES, check_limit
from headrace.sampling.branches import BranchSchedule, ExplicitBranches
from headrace.sampling.points import LatinHypercube, MonteCarlo, Padded, QuasiMonteCarlo, Sampler
from headrace.sddp.strategies.risk.measures import RiskMeasure

_PATH_SAMPLERS: dict[str, type[Sampler]] = {
    "mc": MonteCarlo,
    "lhs": LatinHypercube,
    "rqmc": QuasiMonteCarlo,
    "padded": Padded,
}


def read_effort(config: Config, risk: RiskMeasure) -> Effort:
    options = AssessOptions.of(config)
    valued = HorizonOptions.of(config).valued
    require(
        valued is None or options.method != "none",
        "horizon.valued needs the policy's cost: use assess=pgp or assess=cic",
    )
    if options.has_interval:
        ESTIMATORS[options.method].check_risk(risk)
    require_choice("assess.sampler", options.sampler, list(_PATH_SAMPLERS))
    branches = _lbe_branches(options.branches, config["branches"])
    with naming("assess"):
        paths = PathSample(options.paths, _PATH_SAMPLERS[options.sampler](), options.blocks)
        return Effort(
            paths,
            options.trees,
            branches,
            options.iterations,
            options.alpha,
            options.method,
            _control(options),
            options.guided_paths,
            valued,
            DualBound(options.dual_paths, options.dual_draws, options.dual_smoothing),
            InnerBound(options.inner_points, options.lipschitz),
        )


def _control(options: AssessOptions) -> ControlVariate | None:
    paths = options.control_paths
    usual = ControlVariate(draws=options.control_draws)
    is_needed = options.has_interval and ESTIMATORS[options.method].needs_control
    if paths is None or (paths == 0 and not is_needed):
        return usual if is_needed else None
    return ControlVariate(paths, usual.draws)


def _lbe_branches(value: int | list[int] | None, schedule: Config) -> BranchSchedule | None:
    """A list is n'(t) itself; a number is n'(1) in a schedule shaped like the policy's."""
    if value is None:
        return None
    if "n" in schedule and not isinstance(value, list):
        branches = build("assess.branches", schedule | {"n": value})
    else:
        with naming("assess.branches"):
            branches = ExplicitBranches(value if isinstance(value, list) else [value])
    check_limit("branches in assess.branches", branches.branches(1), MAX_BRANCHES)
    return branches
