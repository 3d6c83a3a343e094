"""The plan of a sweep, and where its jobs are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from headrace.base.errors import InputError
from headrace.base.files import read_record, write_record
from headrace.tracking.colours import COLOURS
from headrace.tracking.journal import JOURNAL_FILE, logged_tag, read_events
from headrace.tracking.run_folder import SWEEP, SWEEP_FORMAT, set_aside
from headrace.tracking.upload import JOB_TAG

Plan = dict[str, Any]


def read_plan(folder: Path) -> Plan:
    return read_record(folder / SWEEP, SWEEP_FORMAT)


def write_plan(folder: Path, plan: Plan) -> None:
    write_record(folder / SWEEP, SWEEP_FORMAT, plan)


def set_sweep_aside(folder: Path) -> None:
    """Move an earlier run or sweep in `folder`, with its jobs, out of a new sweep's way."""
    jobs = [path for path in folder.iterdir() if path.name.isdigit() and (folder / SWEEP).exists()]
    with suppress(InputError):  # there is no earlier plan, or none that can be read
        jobs += job_folders(folder, read_plan(folder)).values()
    set_aside(folder, *(job.relative_to(folder).parts[0] for job in jobs))


def job_tags(job: dict[str, Any], index: int) -> dict[str, object]:
    """What MLflow knows of a job's place in the plan. Its name changes if the sweep grows."""
    swept = {f"swept.{key}": value for key, value in job["swept"].items()}
    colour = COLOURS[index % len(COLOURS)]  # MLflow's own choice often repeats
    return swept | {JOB_TAG: index, "mlflow.runColor": colour, "mlflow.runName": job["name"][:250]}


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
