"""Turn a config into the problem to solve."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from headrace.app.config.building import build, naming
from headrace.app.config.inputs import MSP
from headrace.app.config.job import Config, Job, override_key
from headrace.app.config.options import HorizonOptions, SimulateOptions
from headrace.app.config.prices import following_prices
from headrace.app.config.risk import is_from_case
from headrace.app.config.settings import Settings, follows_history, read_settings
from headrace.assessment.effort import check_gap_is_defined
from headrace.base.errors import InputError, require
from headrace.formats.sof.reader import SofCase
from headrace.hydro.calendar import Calendar
from headrace.hydro.cycle import close_cycle, unrolled
from headrace.hydro.deck_risk import deck_risk
from headrace.hydro.inflows.check import historical_paths, inflow_statistics
from headrace.hydro.inflows.energy import as_fitted
from headrace.hydro.inflows.regime_process import InflowProcess, RegimeProcess, outline
from headrace.hydro.plausibility import ImplausibleCase
from headrace.hydro.spans import YEARS, Span, read_span
from headrace.hydro.stage_model import build_problem
from headrace.hydro.system import PowerSystem
from headrace.hydro.what_if import WhatIf
from headrace.model.builder.model import Model
from headrace.model.horizon import select_stages
from headrace.model.problem import Problem
from headrace.policy.policy import with_terminal_policy
from headrace.sampling.paths import GivenPaths
from headrace.sampling.streams import Stream
from headrace.sddp.trials.along_paths import AlongPaths

MOST_MONTHS_IN_A_CYCLE = 120  # of a historical path to train on


@dataclass(frozen=True)
class Hydrology:
    """A hydro case's system, and the process fitted to these `years` over its whole horizon."""

    system: PowerSystem
    process: InflowProcess
    years: list[int] | None

    def statistics(self, stream: Stream) -> pd.DataFrame:
        rng = stream.child("inflow check").generator()
        return inflow_statistics(self.system, self.process, rng, years=self.years)

    def record(self, problem: Problem, stages: int) -> GivenPaths:
        process = self.process
        system = as_fitted(self.system, process)
        require(
            problem.first_stage == 1 or not isinstance(process, RegimeProcess),
            "the record's years start in any regime, so they do not go with horizon.first",
        )
        longer = unrolled(system, problem.first_stage - 1 + stages)
        order = system.calendar.repeating(np.arange(longer.calendar.stages))
        by_stage = outline(process)
        paths = historical_paths(longer, tuple(by_stage[t] for t in order), self.years)
        paths = paths[problem.first_stage - 1 :][:stages]
        if not isinstance(process, RegimeProcess):
            return GivenPaths(paths)
        labels = zip(order.tolist(), process.labels_along(paths), strict=False)
        return GivenPaths(paths, [[(t + 1, label) for label in own] for t, own in labels])


@dataclass(frozen=True)
class Case:
    problem: Problem
    hydrology: Hydrology | None = None
    sof: SofCase | None = None
    is_synthetic: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        return self.hydrology.system.notes if self.hydrology else ()


def load_job(job: Job) -> tuple[Settings, Case]:
    """The settings, with the case's own risk measure if they ask for it, and the case."""
    settings, case = read_settings(job), load_case(job)
    if is_from_case(job.config):
        if not case.hydrology:
            raise InputError("risk=deck applies to hydro cases only: use risk=avar")
        with naming("risk=deck"):
            risk = deck_risk(case.hydrology.system)
        if settings.assess.has_interval:
            check_gap_is_defined(risk)
        settings = replace(settings, algorithm=replace(settings.algorithm, risk=risk))
    if follows_history(job.config):
        with naming("trials=history"):
            trials = _along_history(job.config, settings, case)
        settings = replace(settings, algorithm=replace(settings.algorithm, trials=trials))
    system = case.hydrology.system if case.hydrology else None
    algorithm = following_prices(settings.algorithm, system, settings.simulate.source != "none")
    return replace(settings, algorithm=algorithm), case


def _along_history(config: Config, settings: Settings, case: Case) -> AlongPaths:
    if not case.hydrology:
        raise InputError("this case has none")
    require(settings.algorithm.dependence == "sharing", "it does not go with dependence=expansion")
    problem, stages = case.problem, case.problem.length
    if problem.graph.is_cyclic:
        stages = max(stages, min(round(problem.mean_visits.sum()), MOST_MONTHS_IN_A_CYCLE))
    return AlongPaths(case.hydrology.record(problem, stages), config["trials"]["iterations"])


def load_case(job: Job) -> Case:
    config = job.config
    horizon = HorizonOptions.of(config)
    with warnings.catch_warnings(action="ignore", category=ImplausibleCase):  # rank 0 tells them
        loaded = build("case", _located(job, config["case"]))
    hydrology = sof = None
    if isinstance(loaded, PowerSystem):
        system = build("what_if", {"_target_": WhatIf, **config["what_if"]}).apply(loaded)
        horizon = _in_stages(horizon, system.calendar)
        if horizon.cycle:
            with naming("horizon.cycle"):
                system = close_cycle(system)
        model = build("inflow", _located(job, config["inflow"]), "fit")
        with naming("inflow"):
            hydrology = Hydrology(system, model.fit(system), config["inflow"].get("years"))
        will_simulate = SimulateOptions.of(config).source != "none"
        whole = build_problem(system, hydrology.process, dispatch=will_simulate)
        require(
            whole.graph.is_numbered or horizon.last is None,
            "horizon.last needs a plain chain of stages, which regimes and horizon.cycle do not "
            "give: set case.stages instead",
        )
    else:
        _refuse_hydro_keys(job, horizon)
        sof = loaded if isinstance(loaded, SofCase) else None
        whole = _as_problem(sof.problem if sof else loaded)
    problem = _apply_horizon(job, horizon, whole)
    is_synthetic = hydrology.system.is_synthetic if hydrology else False
    is_sample = str(config["case"]["_target_"]).startswith("headrace.problems.")
    return Case(problem, hydrology, sof if problem is whole else None, is_sample or is_synthetic)


def _in_stages(horizon: HorizonOptions, calendar: Calendar) -> HorizonOptions:
    """A hydro case may give its first and its last stage as dates, also as in 2026-07:dry."""
    ends: dict[str, Any] = {}
    for key, stage_of in (("first", Span.first_stage), ("last", Span.last_stage)):
        value = getattr(horizon, key)
        when, _, regime = str(value).partition(":")
        is_date = int(when) in YEARS if when.isdecimal() else isinstance(value, str)
        if is_date:
            with naming(f"horizon.{key}"):
                stage = stage_of(read_span(when, calendar), calendar)
                require(1 <= stage <= calendar.stages, f"{when} lies outside the case's stages")
            ends[key] = f"{stage}:{regime}" if regime else stage
    return replace(horizon, **ends)


def _located(job: Job, node: Config) -> Config:
    keys = ("path", "lattice") if node.get("_target_") == MSP else ("path",)
    return node | {key: str(job.locate(node[key])) for key in keys if node.get(key) is not None}


def _as_problem(loaded: object) -> Problem:
    if isinstance(loaded, Model):
        return loaded.build()
    if isinstance(loaded, Problem):
        return loaded
    raise InputError(f"case: its _target_ must return a Model or a Problem, not {loaded!r}")


def _refuse_hydro_keys(job: Job, horizon: HorizonOptions) -> None:
    for key in map(override_key, job.overrides):
        require(
            key.partition(".")[0] not in ("inflow", "what_if"),
            f"{key} applies to hydro cases only; this case brings its own data and randomness",
        )
    require(
        SimulateOptions.of(job.config).source != "history", "simulate=history: this case has none"
    )
    require(
        not horizon.cycle,
        "horizon.cycle applies to hydro cases only; build a model of your own on headrace.cycle",
    )


def _apply_horizon(job: Job, horizon: HorizonOptions, problem: Problem) -> Problem:
    with naming("horizon"):
        if horizon.selects_stages:
            problem = select_stages(problem, horizon.first, horizon.last)
        if horizon.terminal is None:
            require(horizon.terminal_stage is None, "terminal_stage needs horizon.terminal")
            return problem
        path = job.locate(horizon.terminal)
        return with_terminal_policy(problem, path, horizon.terminal_stage)
