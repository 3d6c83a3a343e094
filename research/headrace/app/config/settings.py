"""Turn a config into strategies. This reads no data, so a mistake shows at once."""

from dataclasses import dataclass
from pathlib import Path

from headrace.app.config.building import build, split
from headrace.app.config.effort import read_effort
from headrace.app.config.inputs import input_paths
from headrace.app.config.job import Config, Job, override_key
from headrace.app.config.options import (
    AssessOptions,
    CheckpointOptions,
    HorizonOptions,
    SimulateOptions,
    TrackingOptions,
    group,
)
from headrace.app.config.risk import read_risk
from headrace.assessment.effort import Effort
from headrace.base.errors import naming, require, require_choice, require_count, require_flag
from headrace.base.limits import MAX_BRANCHES, check_limit
from headrace.model.problem import Problem
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.points import Sampler
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree, require_tree_sampler, sample_tree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.strategies.schedules import USUAL_ITERATIONS, USUAL_PATHS, Forward, Phases
from headrace.sddp.strategies.stopping import AllOf, AnyOf, IterationLimit, Stopping, StoppingRule

# For a config that is older than these groups.
_RELAXED = {"_target_": "headrace.RelaxedCuts"}
_VISITED = {"_target_": "headrace.Visited"}


@dataclass(frozen=True)
class Settings:
    stream: Stream
    tree_sampler: Sampler
    sample_finite: bool
    branches: BranchSchedule
    algorithm: Algorithm
    effort: Effort
    horizon: HorizonOptions
    assess: AssessOptions
    simulate: SimulateOptions
    checkpoint: CheckpointOptions
    tracking: TrackingOptions
    max_iterations: int
    warm_start: Path | None

    def sample_tree(self, problem: Problem) -> ScenarioTree:
        return sample_tree(
            problem, self.branches, self.tree_sampler, self.stream, self.sample_finite
        )


def read_settings(job: Job) -> Settings:
    config = job.config
    _check_plain_keys(config)
    paths = input_paths(job)
    for key, path in paths.items():
        if key != "warm_start":  # which a run with a checkpoint no longer needs
            require(path.exists(), f"{key}: there is no {path}")
    tree, sampler = split(config["tree"], "sample_finite")
    require_flag("tree.sample_finite", tree["sample_finite"])
    tree_sampler = build("tree", sampler)
    with naming("tree"):
        require_tree_sampler(tree_sampler)
    branches = build("branches", config["branches"], "branches")
    check_limit("branches", branches.branches(1), MAX_BRANCHES)
    algorithm = _algorithm(_with_usual_sizes(job))
    return Settings(
        Stream(config["seed"]),
        tree_sampler,
        tree["sample_finite"],
        branches,
        algorithm,
        read_effort(config, algorithm.risk),
        HorizonOptions.of(config),
        AssessOptions.of(config),
        SimulateOptions.of(config),
        CheckpointOptions.of(config),
        TrackingOptions.of(config),
        config["stopping"]["max_iterations"],
        paths.get("warm_start"),
    )


def follows_history(config: Config) -> bool:
    return "trials" in config and group(config, "trials").get("source") == "history"


def _check_plain_keys(config: Config) -> None:
    for name in ("case", "inflow", "what_if"):
        group(config, name)
    require_count("ranks", config["ranks"])
    objective = config["objective"] or []
    require(
        isinstance(objective, str | list),
        f"objective is a figure of result.json or a list of them, not {objective!r}",
    )


def _algorithm(config: Config) -> Algorithm:
    require(isinstance(config["watch"], dict), "watch takes a list of rules, as in watch=[gap]")
    watched = {
        name: build(f"watch.{name}", node, "name", "check")
        for name, node in config["watch"].items()
    }
    cuts = dict(config["cuts"])
    if isinstance(cuts.get("iterations"), list):
        with naming("cuts.iterations"):
            Phases(cuts["iterations"])
        cuts["iterations"] = {"_target_": "headrace.Phases", "phases": cuts["iterations"]}
    # The historical years take their place once `load_job` has read the case.
    trials = _VISITED if follows_history(config) else config.get("trials", _VISITED)
    return Algorithm(
        stopping=_stopping(config["stopping"], watched),
        watch=tuple(watched.values()),
        forward=_forward(config),
        cuts=build("cuts", cuts, "select"),
        risk=read_risk(config),
        solver=config["solver"],
        dependence=config["dependence"],
        integer_cuts=build("integer_cuts", config.get("integer_cuts", _RELAXED), "plane"),
        trials=build("trials", trials, "choose"),
        units=config.get("units"),
    )


def _with_usual_sizes(job: Job) -> Config:
    """The config, with those defaults marked that a cycle may change, as no override sets them."""
    config, typed = dict(job.config), set(map(override_key, job.overrides))
    usual = {("forward", "paths"): USUAL_PATHS, ("stopping", "max_iterations"): USUAL_ITERATIONS}
    for (name, key), default in usual.items():
        if group(config, name).get(key) == default and f"{name}.{key}" not in typed:
            config[name] = config[name] | {key: default}
    return config


def _stopping(node: Config, watched: dict[str, StoppingRule]) -> Stopping:
    common, rule = split(node, "max_iterations")
    require_count("stopping.max_iterations", common["max_iterations"])
    cap = IterationLimit(common["max_iterations"])
    if not rule:
        return cap
    if "combine" not in rule:
        return AnyOf(build("stopping", rule, "name", "check"), cap)
    require_choice("stopping.combine", rule["combine"], ("any", "all"))
    require(watched, f"stopping={rule['combine']} combines watched rules: add watch=[gap,stall]")
    names = rule.get("of") or list(watched)
    require(isinstance(names, list), f"stopping.of must be a list, not {names!r}")
    for name in names:
        require_choice("each of stopping.of", name, list(watched))
    combination = AnyOf if rule["combine"] == "any" else AllOf
    return AnyOf(combination(*(watched[name] for name in names)), cap)


def _forward(config: Config) -> Forward:
    keys = "paths", "backward_paths", "blocks", "window", "weighted"
    common, sampler = split(config["forward"], *keys)
    require_flag("forward.weighted", common["weighted"])
    if config["schedule"]:
        common["paths"] = build("schedule", config["schedule"], "at")
    built = build("forward", sampler)
    with naming("forward"):
        return Forward(sampler=built, **common)
