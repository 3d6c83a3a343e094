"""From a plan's jobs to their overrides, configs and folders."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from omegaconf import OmegaConf

from headrace.app.config.job import Job, job_of, override_key, quoted
from headrace.app.sweep.plan import product
from headrace.base.errors import require
from headrace.tracking.sweep_folder import Plan, job_folders

# A launcher numbers only the jobs that it is given, so each is told its index in the plan.
INDEX = "HEADRACE_JOB"


class Composer:
    """Composes a job's config as Hydra will, which is slow enough to do only once."""

    def __init__(self, config: Any, loader: ConfigLoader) -> None:
        self._compose = cache(lambda *line: loader.load_sweep_config(config, list(line)))

    def __call__(self, line: list[str]) -> Any:
        return self._compose(*line)


class Jobs:
    """The jobs of `plan`, by index. `extra` overrides apply to all, but are not stored."""

    def __init__(
        self, plan: Plan, extra: list[str], folder: Path, compose: Composer, is_resumed: bool
    ) -> None:
        self.plan = plan
        self._is_resumed = is_resumed
        self.names: list[str] = [job["name"] for job in plan["jobs"]]
        self._folder = folder
        self._compose = compose
        self._lines = [product(job["overrides"] + extra)[0] for job in plan["jobs"]]
        self._needs = [_references(plan["jobs"], index) for index in range(len(self.names))]
        begun = job_folders(folder, plan) if is_resumed else {}
        self.folders = [begun.get(at) or self._named_folder(at) for at in range(len(self.names))]
        self._check_folders()

    def is_independent(self, index: int) -> bool:
        """Whether it needs no other job's folder."""
        return not self._needs[index]

    def job(self, index: int) -> Job:
        config = self._compose(self._line(index))
        job = job_of(config, config.hydra, self.folders[index])
        return replace(job, started_in=self.plan.get("started_in", job.started_in))

    def batches(self, indices: list[int]) -> Iterator[list[int]]:
        """Jobs that may run side by side. One that needs another's folder starts a new batch."""
        batch: list[int] = []
        for index in indices:
            if any(needed in batch for needed in self._needs[index].values()):
                yield batch
                batch = []
                # A folder may be named by an id that only the launcher knew.
                for at, folder in job_folders(self._folder, self.plan).items():
                    self.folders[at] = folder
            batch.append(index)
        yield batch

    def overrides(self, index: int) -> list[str]:
        """What the launcher is given."""
        line = [*self._line(index), f"++hydra.job.env_set.{INDEX}={index}"]
        subdir = os.path.relpath(self.folders[index], self._folder)
        return [*line, f"hydra.sweep.subdir={quoted(subdir)}"] if self._is_resumed else line

    def _line(self, index: int) -> list[str]:
        needs = self._needs[index]
        return [
            f"{text.partition('=')[0]}={quoted(self.folders[needs[text]])}"
            if text in needs
            else text
            for text in self._lines[index]
        ]

    def _named_folder(self, index: int) -> Path:
        """What `hydra.sweep.subdir` makes of this job."""
        config = self._compose(self._lines[index])
        config.hydra.job.num = index
        config.hydra.job.id = str(index)
        node: Any = OmegaConf.to_container(config.hydra.sweep)
        # The resolver `hydra:` answers only within a running job.
        config.hydra.sweep.subdir = str(node["subdir"]).replace("${hydra:", "${hydra.")
        return Path(os.path.normpath(self._folder / str(config.hydra.sweep.subdir)))

    def _check_folders(self) -> None:
        owners = {Path(os.path.normpath(self._folder)): "the sweep itself"}
        for name, folder in zip(self.names, self.folders, strict=True):
            require(
                folder not in owners,
                f"hydra.sweep.subdir gives {folder} to both {owners.get(folder)} and {name}: "
                "name every swept key in it, or ${hydra.job.num}",
            )
            owners[folder] = name


def _references(jobs: list[dict[str, Any]], index: int) -> dict[str, int]:
    """The earlier job that each override with `=@` stands for.

    `@ARM` is that arm's first job, and `@ARM/KEY` its first with this job's own value of the key.
    """
    job = jobs[index]
    found = {}
    for override in job["overrides"]:
        reference = override.partition("=@")[2]
        arm, _, key = reference.partition("/")
        if members := arm and [at for at in range(index) if jobs[at]["arm"] == arm]:
            alike = [at for at in members if _setting(jobs[at], key) == _setting(job, key)]
            require(alike, f"@{reference}: no job of {arm} has the {key} of the job {job['name']}")
            found[override] = alike[0]
    return found


def _setting(job: dict[str, Any], key: str) -> list[str]:
    return [text for text in job["overrides"] if override_key(text) == key]
