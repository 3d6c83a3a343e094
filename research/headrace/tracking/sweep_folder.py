"""The plan of a sweep, and where its jobs are."""

from pathlib import Path
from typing import Any

from headrace.base.files import read_record, write_record
from headrace.tracking.journal import JOURNAL_FILE, logged_tag, read_events
from headrace.tracking.run_folder import SWEEP, SWEEP_FORMAT
from headrace.tracking.upload import JOB_TAG

Plan = dict[str, Any]


def read_plan(folder: Path) -> Plan:
    return read_record(folder / SWEEP, SWEEP_FORMAT)


def write_plan(folder: Path, plan: Plan) -> None:
    write_record(folder / SWEEP, SWEEP_FORMAT, plan)


def job_index(folder: Path, plan: Plan) -> int | None:
    """Which of the plan's jobs has begun in `folder`, if any has."""
    parent = next(read_events(folder), {}).get("run", {}).get("parent") or {}
    index = logged_tag(folder, JOB_TAG) if parent.get("key") == plan["parent"]["key"] else None
    return None if index is None else int(index)


def job_folders(folder: Path, plan: Plan) -> dict[int, Path]:
    """The folder of each job that has begun, by its index in the plan.

    `hydra.sweep.subdir` may name them anyhow, so their journals are asked. Of two copies of a
    job, the one nearer to the top counts.
    """
    runs = [journal.parent for journal in folder.rglob(JOURNAL_FILE)]
    runs.sort(key=lambda run: (len(run.parts), run), reverse=True)
    return {index: run for run in runs if (index := job_index(run, plan)) is not None}
