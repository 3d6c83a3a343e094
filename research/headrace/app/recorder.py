"""Everything that rank 0 writes during a job: the folder, the journal and the console."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from headrace.app.cases import Case
from headrace.app.checkpoints import Checkpoints
from headrace.app.job import Job, flatten, override_key
from headrace.app.results import Result, summary
from headrace.assessment.pgp import PolicyCosts
from headrace.lp.diagnosis import scaling_warning
from headrace.model.files import replacing, write_record
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream
from headrace.sddp.policy import Policy
from headrace.sddp.records import Iteration
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files
from headrace.tracking.colours import COLOURS
from headrace.tracking.console import Console
from headrace.tracking.journal import run_identity
from headrace.tracking.provenance import provenance
from headrace.tracking.simulation_files import path_costs, summarise_stages, write_tables
from headrace.tracking.store import tracking_uri, ui_directions
from headrace.tracking.tracker import Tracker
from headrace.tracking.upload import JOB_TAG

# Keys that say where or how fast a job runs, not what it computes.
UNNAMED_KEYS = ("hydra", "tracking", "resume", "checkpoint")


class Recorder:
    def __init__(self, job: Job) -> None:
        self._job, self._folder = job, Path(job.folder)
        self._tracking = job.config["tracking"]
        self._title = job.choices.get("case", "case")
        self.console = Console(self._folder)
        self._prepare_folder()
        self._write_run("RUNNING")
        self.tracker = Tracker(self._folder, self._identity(), self._tracking["enabled"])

    def describe(self) -> None:
        job = self._job
        params = flatten(job.config) | job.choices
        self.tracker.params({key: _text(value) for key, value in params.items()})
        self.tracker.tags(provenance() | self._sweep_tags() | {"mlflow.source.name": "headrace"})
        self._write(files.CONFIG, yaml.safe_dump(job.config, sort_keys=False, allow_unicode=True))

    def begin(self, case: Case, training: Training, fingerprint: str) -> None:
        seconds = self._job.config["checkpoint"]["seconds"]
        self.checkpoints = Checkpoints(self._folder, fingerprint, seconds)
        self._training = training
        tree, ranks = training.tree, training.communicator.size
        self.tracker.tags({"data_hash": fingerprint, "mpi_ranks": ranks})
        self._title += " (synthetic data)" * case.is_synthetic
        sizes = [len(tree.outcomes(at).probabilities) for at in range(len(tree.stages))]
        self.console.say(
            f"{self._title}: {len(sizes)} stages, up to {max(sizes):,} branches"
            f"{' (all outcomes, unsampled)' if tree.is_exact else ''}, "
            f"{ranks} rank{'s' * (ranks > 1)}, solver {training.algorithm.solver}"
        )
        if case.notes:
            notes = "\n".join(f"- {note}" for note in case.notes)
            self.console.say(notes)
            self.tracker.tags({"mlflow.note.content": _as_code_block(notes)})
            self._write(files.NOTES, notes + "\n")
        if warning := scaling_warning(tree):
            self.console.warn(warning)
        if training.history:
            self.console.say(f"Resuming after iteration {len(training.history):,}")
        for record in training.history:
            self._log(record)

    def iteration(self, record: Iteration) -> None:
        metrics = self._log(record)
        detail = f"bound {metrics['lower_bound']:.6g}  forward {metrics['forward_mean']:.6g}"
        limit = self._job.config["stopping"]["max_iterations"]
        self.console.progress("Training", record.number, limit, detail)
        self.checkpoints.save_if_due(self._training)

    def checkpoint(self) -> None:
        self.checkpoints.save(self._training)

    def trained(self) -> None:
        self.checkpoint()
        table = self._training.iterations
        self._write(files.ITERATIONS, table.to_csv(index=False))
        self.policy(self._training.policy)
        if self._tracking["plots"]:
            from headrace.reporting.run_figures import plot_convergence

            path = self._folder / files.PLOTS / "convergence.png"
            plot_convergence(path, table, self._title)
            self._announce(path)

    def policy(self, policy: Policy) -> None:
        policy.save(self._folder / files.POLICY)
        self.tracker.artifact(files.POLICY)

    def progress(self, task: str, done: int, total: int) -> None:
        self.console.progress(task, done, total)

    def trees(self, finished: dict[str, Any]) -> None:
        self.checkpoints.save_trees(finished)

    def figures(self, figures: Result, step: int = 0, message: str | None = None) -> None:
        """MLflow's charts show a figure at step 0 as a bar, and one at later steps as a line."""
        numbers = {key: value for key, value in figures.items() if type(value) in (int, float)}
        self.tracker.metrics(numbers, step)
        if message:
            self.console.say(message)

    def costs(self, costs: PolicyCosts) -> None:
        table = pd.DataFrame({"cost": costs.total, "valued_cost": costs.first_stages})
        table.insert(0, "block", table.index // costs.block_size)
        self._write_table(files.COSTS, table)

    def simulation(self, tables: Iterable[pd.DataFrame]) -> Result:
        path = self._folder / files.SIMULATION
        write_tables(path, tables)
        stages, cost = summarise_stages(path), Estimate.of(path_costs(path))
        self._write_table(files.STAGE_SUMMARY, stages)
        error = cost.error(self._job.config["assess"]["alpha"])
        figures = {"simulation_mean": cost.mean, "simulation_error": error}
        slack = stages[stages["output"].str.startswith("inflow_slack[")]
        if len(slack):
            figures["inflow_slack"] = used = float(slack["mean"].sum())
            if used > 1e-6:
                self.console.say(f"Penalised slack made up for {used:,.4g} of inflow per path")
        if self._tracking["plots"]:
            from headrace.reporting.run_figures import plot_fans

            for path in plot_fans(self._folder / files.PLOTS, stages, self._title):
                self._announce(path)
        return figures

    def case_outputs(self, case: Case, policy: Policy, stream: Stream) -> Result:
        if case.sof and case.sof.has_validation:
            case.sof.write_results(policy, self._folder / files.SOF_RESULTS)
            self.tracker.artifact(files.SOF_RESULTS)
        if not case.hydrology or not len(statistics := case.hydrology.statistics(stream)):
            return {}
        self._write_table(files.INFLOW_CHECK, statistics)
        if self._tracking["plots"]:
            from headrace.reporting.run_figures import plot_inflow_check

            path = self._folder / files.PLOTS / "inflows.png"
            plot_inflow_check(path, statistics, self._title)
            self._announce(path)
        return {"negative_inflow_fraction": float(statistics["negative_fraction"].mean())}

    def result(self, result: Result) -> None:
        logged = self._training.history[-1].metrics(1.0, True)
        self.figures({k: v for k, v in result.items() if k not in logged})
        self.tracker.tags({key: value for key, value in result.items() if isinstance(value, str)})
        write_record(self._folder / files.RESULT, files.RESULT_FORMAT, result)
        self.tracker.artifact(files.RESULT)
        self.console.say(f"\n{summary(result)}\n\nRun folder: {self._folder}")
        self._write_run("FINISHED")

    def close(self, status: str, message: str | None = None) -> None:
        self.console.end_progress()
        if message:
            self.console.log(message)
            with suppress(OSError):
                self._write_run(status)
                self.tracker.tags({"error": message})
        if warning := self.tracker.finish(status):
            self.console.warn(warning)
        elif self._tracking["enabled"] and status == "FINISHED" and not self._job.sweep:
            print(ui_directions(tracking_uri()), flush=True)

    def _prepare_folder(self) -> None:
        source = self._job.resume_from and Path(self._job.resume_from)
        if source and source.samefile(self._folder):
            return
        if aside := files.set_aside(self._folder):
            self.console.say(f"Earlier files in this folder were moved to {aside}")
        if source:
            files.copy_for_resume(source, self._folder)

    def _identity(self) -> dict[str, Any]:
        job = self._job
        shown = [o for o in job.overrides if not override_key(o).startswith(UNNAMED_KEYS)]
        name = self._tracking["name"] or " ".join(shown) or self._title
        if parent := job.sweep.get("parent"):
            return run_identity(job.sweep["name"], parent["experiment"], parent)
        return run_identity(str(name), str(self._tracking["experiment"] or "headrace"))

    def _sweep_tags(self) -> dict[str, object]:
        sweep = self._job.sweep
        if not sweep:
            return {}
        swept = {f"swept.{key}": value for key, value in sweep["swept"].items()}
        colour = COLOURS[sweep["index"] % len(COLOURS)]  # MLflow's own choice often repeats
        return swept | {JOB_TAG: sweep["index"], "mlflow.runColor": colour}

    def _write_run(self, status: str) -> None:
        files.write_run(self._folder, {"status": status, **asdict(self._job)})

    def _log(self, record: Iteration) -> dict[str, float]:
        metrics = record.metrics(self._training.tree.sign, self._training.algorithm.risk.is_neutral)
        self.tracker.iteration(record.number, metrics)
        return metrics

    def _write(self, name: str, text: str) -> None:
        with replacing(self._folder / name) as file:
            file.write(text.encode())
        self.tracker.artifact(name)

    def _write_table(self, name: str, table: pd.DataFrame) -> None:
        write_tables(self._folder / name, [table])
        self.tracker.artifact(name)

    def _announce(self, path: Path) -> None:
        self.tracker.artifact(path.relative_to(self._folder).as_posix())


class Silent:
    """Stands in for the recorder on the other ranks."""

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments: None


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _as_code_block(text: str) -> str:
    """MLflow shows a run's description as Markdown, and notes quote the user's names."""
    return "\n".join(f"    {line}" for line in text.splitlines())
