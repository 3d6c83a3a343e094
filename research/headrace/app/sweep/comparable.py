"""Whether the jobs that a resumed sweep is to run can be compared with those that it has run."""

import json
from collections.abc import Iterable
from pathlib import Path

from headrace.app.config.cases import load_case
from headrace.app.config.inputs import INPUT_KEYS, changed_inputs
from headrace.app.config.job import CIRCUMSTANCES, Job, flatten, override_key, within
from headrace.app.config.resume import like_its_sweep, resumed, saved_config
from headrace.base.errors import InputError
from headrace.model.earlier_identity import fingerprint
from headrace.parallel.communicator import Serial
from headrace.sddp.checkpoint import Checkpoint
from headrace.tracking.journal import PROBLEM_GROUPS, logged_data
from headrace.tracking.run_folder import CHECKPOINT, read_run


def changed_setting(job: Job, given: list[str]) -> str | None:
    """Says which key the job had another value of when it ran, if there is one.

    The cause is one of the overrides `given` since, or a default that has changed. A key that
    the job's release lacked is no change, and nor is a path: `check_same_data` looks behind it.
    """
    folder = Path(job.folder)
    keys = [override_key(text) for text in given]
    before = read_run(folder)["choices"] | flatten(saved_config(folder))
    now = job.choices | flatten(like_its_sweep(job, [folder]).config)
    for key in before | now:
        is_path = key in INPUT_KEYS and not (key == "warm_start" and key in keys)
        if is_path or within(key, (*CIRCUMSTANCES, "objective")):
            continue
        if before.get(key) != now.get(key) and (key in before or within(key, keys)):
            return f"the job in {folder} ran with {key}={before.get(key)}, not {now.get(key)}"
    return None


def check_same_data(jobs: Iterable[Job]) -> None:
    """The problem decides, not the files: one that was only saved again does no harm."""
    labels: dict[str, str | None] = {}
    for job in jobs:
        folder = Path(job.folder)
        job = resumed(job, folder)
        settings = json.dumps([job.config[group] for group in PROBLEM_GROUPS])
        if settings not in labels:
            # One checkpoint vouches for the problem, and the other jobs must share its label.
            problem, saved = load_case(job).problem, Checkpoint.read(folder / CHECKPOINT, Serial())
            labels[settings] = fingerprint(problem) if not saved or saved.is_of(problem) else None
        if labels[settings] != logged_data(folder):
            raise InputError(
                f"resume: the case's data has changed since the job in {folder} ran, and one "
                f"sweep must not mix the two.{changed_inputs(job)} Undo the change, or start a "
                "new sweep"
            )
