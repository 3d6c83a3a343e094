"""Turn the config's `assess` node into the effort of an assessment."""

from headrace.app.config.building import build, naming
from headrace.app.config.job import Config
from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.effort import Effort, PathSample, check_gap_is_defined
from headrace.base.errors import require, require_between, require_choice
from headrace.base.limits import MAX_BRANCHES, check_limit
from headrace.sampling.branches import BranchSchedule, ExplicitBranches
from headrace.sampling.points import LatinHypercube, MonteCarlo, Padded, QuasiMonteCarlo, Sampler
from headrace.sddp.strategies.risk import RiskMeasure

_PATH_SAMPLERS: dict[str, type[Sampler]] = {
    "mc": MonteCarlo,
    "lhs": LatinHypercube,
    "rqmc": QuasiMonteCarlo,
    "padded": Padded,
}


def read_effort(config: Config, risk: RiskMeasure) -> Effort:
    node = config["assess"]
    require_choice("assess.method", node["method"], ("cic", "mrp", "pgp", "none"))
    require(
        config["horizon"]["valued"] is None or node["method"] != "none",
        "horizon.valued needs the policy's cost: use assess=pgp or assess=cic",
    )
    has_interval = node["method"] in ("cic", "mrp")
    if has_interval:
        check_gap_is_defined(risk)
    require_choice("assess.sampler", node["sampler"], list(_PATH_SAMPLERS))
    if node["target"] is not None:
        require(has_interval, "assess.target is a width of the interval: use assess=cic")
        require_between("assess.target", node["target"], 0, 1, ends="()")
        require_between("assess.minutes", node["minutes"], 0)
    branches = _lbe_branches(node["branches"], config["branches"])
    with naming("assess"):
        paths = PathSample(node["paths"], _PATH_SAMPLERS[node["sampler"]](), node["blocks"])
        return Effort(
            paths,
            node["trees"],
            branches,
            node["iterations"],
            node["alpha"],
            node["method"] if has_interval else "cic",
            _control(node),
            node["guided_paths"],
        )


def _control(node: Config) -> ControlVariate | None:
    paths = node["control_paths"]
    usual = ControlVariate(draws=node["control_draws"])
    if paths is None or (paths == 0 and node["method"] != "mrp"):
        return usual if node["method"] == "mrp" else None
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
