"""The steps of one job, which every rank takes together: train, assess, simulate."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.app.building import naming
from headrace.app.cases import load_case
from headrace.app.checkpoints import load_checkpoint
from headrace.app.job import Job
from headrace.app.recorder import Recorder
from headrace.app.results import TERMS, Result, cic_result, pgp_result, training_result
from headrace.app.settings import read_settings
from headrace.app.signals import Interrupted, StopRequest
from headrace.assessment.assessor import Assessor, gap_interval
from headrace.assessment.cic import GapInterval
from headrace.assessment.pgp import check_first_stages
from headrace.assessment.tightening import tighten
from headrace.model.fingerprint import fingerprint
from headrace.parallel.communicator import Communicator
from headrace.sampling.paths import Paths, SampledPaths
from headrace.sampling.trees import check_tree_size
from headrace.sddp.policy import Policy
from headrace.sddp.records import Iteration
from headrace.sddp.simulation import simulation_tables
from headrace.sddp.training import Training

_TASKS = {"paths": "PGP paths", "trees": "LBE trees", "policy": "Training a better policy"}


class Pipeline(Assessor):
    """Making one checks the whole job and writes nothing; `run` does the work."""

    def __init__(self, job: Job, communicator: Communicator) -> None:
        super().__init__()
        self._config, self._communicator = job.config, communicator
        self._settings = settings = read_settings(job)
        self._case = load_case(job)
        problem = self._case.problem
        with naming("horizon.valued"):
            check_first_stages(self._config["horizon"]["valued"], problem)
        if settings.effort.branches:
            check_tree_size(problem, settings.effort.branches, settings.sample_finite)
        if self._config["assess"]["method"] != "none":
            with naming("assess"):  # a sample too large to draw should not show only after training
                next(
                    settings.effort.paths.draw(settings.stream).realisations(problem.process, 0, 1)
                )
        self._paths = self._simulation_paths()
        self._fingerprint, saved = "", None
        if communicator.rank == 0:
            self._fingerprint = fingerprint(problem)
            if job.resume_from:
                saved = load_checkpoint(Path(job.resume_from), self._fingerprint)
        saved = communicator.broadcast(saved)
        tree = settings.sample_tree(problem)
        tree = saved.tree(tree) if saved else tree
        self._training = Training(tree, settings.algorithm, settings.stream, communicator)
        if saved:
            self._training.restore(saved.records, saved.arrays)
            self.finished = saved.trees

    def run(self, recorder: Recorder, stop: StopRequest) -> None:
        self._recorder, self._stop = recorder, stop
        training = self._training
        recorder.begin(self._case, training, self._fingerprint)
        training.run([self._after_iteration])
        recorder.trained()
        result = training_result(training) | {"synthetic_data": self._case.is_synthetic}
        if self._case.hydrology:
            result["series"] = len(self._case.hydrology.system.inflows.series)
        if self._config["assess"]["method"] != "none":
            training, figures = self._assess(training)
            result |= figures
        policy = training.policy
        result |= self._simulate(policy, training) or {}
        result |= recorder.case_outputs(self._case, policy, self._settings.stream) or {}
        recorder.result(result)

    def on_progress(self, task: str, done: int, total: int) -> None:
        self._recorder.progress(_TASKS[task], done, total)
        if task == "trees":
            self._recorder.trees(self.finished)
        self.heartbeat()

    def heartbeat(self) -> None:
        self._stop.honour()

    def _after_iteration(self, record: Iteration) -> None:
        self._recorder.iteration(record)
        # All ranks must break off after the same iteration, whichever of them got the signal.
        signal = np.array([float(self._stop.number)])
        self._communicator.maximum(signal)
        if signal[0]:
            self._recorder.checkpoint()
            raise Interrupted(int(signal[0]))

    def _assess(self, training: Training) -> tuple[Training, Result]:
        node, effort, stream = self._config["assess"], self._settings.effort, self._settings.stream
        result: Result = {}
        if node["target"] is not None:
            training, effort = tighten(
                self, training, effort, node["target"], 60 * node["minutes"], self._after_pilot
            )
            self._recorder.policy(training.policy)
            result["policy_iterations"] = len(training.history)
            result["policy_branches"] = training.tree.branches.branches(1)

        started, valued = time.perf_counter(), self._config["horizon"]["valued"]
        costs = self.policy_costs(training, effort.paths, stream, valued)
        result |= pgp_result(costs, effort.alpha, valued is not None)
        self._recorder.figures(result)
        result["pgp_seconds"] = time.perf_counter() - started
        self._recorder.costs(costs)
        if node["method"] == "cic":
            started = time.perf_counter()
            trees = self.lower_bounds(training, effort, stream)
            result["lbe_seconds"] = time.perf_counter() - started
            interval = gap_interval(training, costs, trees, effort.alpha)
            result |= cic_result(training, effort, interval, trees)
            for index, tree in enumerate(trees, 1):
                bound = training.tree.sign * tree.bound
                self._recorder.figures(
                    {"lbe_bound": bound, "lbe_tree_seconds": tree.seconds}, index
                )
            if node["target"] is not None:
                result["target_met"] = bool(interval.gap_bound_relative <= node["target"])
        return training, result

    def _after_pilot(self, number: int, interval: GapInterval, grown: list[str]) -> None:
        plan = f"raising {', '.join(TERMS[term][1] for term in grown)}" if grown else "last pilot"
        width = interval.gap_bound_relative
        figures = {"pilot_gap_bound_relative": width}
        self._recorder.figures(figures, number, f"Pilot {number}: interval of {width:.2%}; {plan}")

    def _simulation_paths(self) -> Paths | None:
        node = self._config["simulate"]
        if node["source"] == "history" and self._case.hydrology:
            with naming("simulate=history"):
                return self._case.hydrology.record(self._case.problem)
        stream = self._settings.stream.child("pgp")
        return None if node["source"] == "none" else SampledPaths(node["paths"], stream)

    def _simulate(self, policy: Policy, training: Training) -> Result | None:
        if (paths := self._paths) is None:
            return None
        on = training.tree if self._config["simulate"]["source"] == "tree" else None

        def tables() -> Iterator[pd.DataFrame]:
            for table in simulation_tables(policy, paths, on, self._communicator):
                self._recorder.progress("Simulation", int(table["path"].iloc[-1]) + 1, paths.count)
                self.heartbeat()
                yield table

        stream = tables()
        figures = self._recorder.simulation(stream)
        deque(stream, maxlen=0)  # the other ranks have no recorder to pull their share through
        return figures
