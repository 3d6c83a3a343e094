"""Refuse to go on with a sweep whose earlier jobs solved other data than the rest would."""

import json
from collections.abc import Iterable
from pathlib import Path

from headrace.app.config.cases import load_case
from headrace.app.config.inputs import changed_inputs
from headrace.app.config.job import Job
from headrace.app.config.resume import resumed
from headrace.base.errors import InputError
from headrace.model.fingerprint import fingerprint
from headrace.tracking.journal import PROBLEM_GROUPS, logged_data


def check_same_data(jobs: Iterable[Job]) -> None:
    """The problem decides, not the files: one that was only saved again does no harm."""
    fingerprints: dict[str, str] = {}
    for job in jobs:
        folder = Path(job.folder)
        job = resumed(job, folder)
        problem = json.dumps([job.config[group] for group in PROBLEM_GROUPS])
        if problem not in fingerprints:
            fingerprints[problem] = fingerprint(load_case(job).problem)
        if fingerprints[problem] != logged_data(folder):
            raise InputError(
                f"resume: the case's data has changed since the job in {folder} ran, and one "
                f"sweep must not mix the two.{changed_inputs(job)} Undo the change, or start a "
                "new sweep"
            )
