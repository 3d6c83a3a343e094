"""The groups of the config that hold plain values, typed and checked."""

from dataclasses import dataclass, fields
from typing import Any, Self

from headrace.assessment.estimators.family import ESTIMATORS
from headrace.assessment.estimators.inner import NO_TARGET
from headrace.base.errors import (
    require,
    require_between,
    require_choice,
    require_count,
    require_flag,
)
from headrace.base.limits import MAX_PATHS, MAX_STAGES, check_limit


def group(config: dict[str, Any], name: str) -> dict[str, Any]:
    require(isinstance(config[name], dict), f"{name} has keys: set {name}.KEY=VALUE")
    return config[name]


@dataclass(frozen=True)
class _Options:
    """`NameOptions` has a field for each key of the group `name`."""

    @classmethod
    def of(cls, config: dict[str, Any]) -> Self:
        node = group(config, cls.__name__.removesuffix("Options").lower())
        return cls(*(node[field.name] for field in fields(cls)))


@dataclass(frozen=True)
class HorizonOptions(_Options):
    first: int | str
    last: int | None
    cycle: bool
    valued: int | None
    terminal: str | None
    terminal_stage: int | None

    def __post_init__(self) -> None:
        require_flag("horizon.cycle", self.cycle)

    @property
    def selects_stages(self) -> bool:
        return (self.first, self.last) != (1, None)


@dataclass(frozen=True)
class AssessOptions(_Options):
    method: str
    paths: int
    sampler: str
    blocks: int | None
    trees: int
    branches: int | list[int] | None
    iterations: int | None
    control_paths: int | None
    control_draws: int
    guided_paths: int | None
    dual_paths: int
    dual_draws: int
    dual_smoothing: float | None
    inner_points: int
    lipschitz: float | dict[str, float] | None
    alpha: float
    target: float | None
    minutes: float

    def __post_init__(self) -> None:
        require_choice("assess.method", self.method, (*ESTIMATORS, "pgp", "none"))
        if self.target is not None:
            require(self.has_interval, "assess.target is a width of the interval: use assess=cic")
            require(self.method != "inner", f"assess.target: {NO_TARGET}")
            require_between("assess.target", self.target, 0, 1, ends="()")
            require_between("assess.minutes", self.minutes, 0)

    @property
    def has_interval(self) -> bool:
        return self.method in ESTIMATORS


@dataclass(frozen=True)
class SimulateOptions(_Options):
    source: str
    paths: int
    stages: int | None

    def __post_init__(self) -> None:
        require_choice(
            "simulate.source", self.source, ("process", "tree", "history", "plants", "none")
        )
        require_count("simulate.paths", self.paths)
        check_limit("simulated paths", self.paths, MAX_PATHS)
        if self.stages is not None:
            require_count("simulate.stages", self.stages)
            check_limit("stages in simulate.stages", self.stages, MAX_STAGES)


@dataclass(frozen=True)
class CheckpointOptions(_Options):
    seconds: float

    def __post_init__(self) -> None:
        require_between("checkpoint.seconds", self.seconds, 0)


@dataclass(frozen=True)
class TrackingOptions(_Options):
    enabled: bool
    experiment: str | None
    name: str | None
    plots: bool

    def __post_init__(self) -> None:
        require_flag("tracking.enabled", self.enabled)
        require_flag("tracking.plots", self.plots)
