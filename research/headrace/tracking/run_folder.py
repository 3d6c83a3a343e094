"""The files of a run, and who may write them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from headrace.base.errors import InputError, require
from headrace.base.files import read_record, write_record
from headrace.tracking.console import LOG_FILE, complain
from headrace.tracking.journal import JOURNAL_FILE
from headrace.tracking.locks import lock

RUN_FORMAT = 1
RESULT_FORMAT = 1
SWEEP_FORMAT = 2
TREES_FORMAT = 1

RUN = "run.json"
CONFIG = "config.yaml"
RESULT = "result.json"
CHECKPOINT = "checkpoint.npz"
TREES = "lbe_trees.json"
TARGET = "target_state"
POLICY = "policy.npz"
ITERATIONS = "iterations.csv"
COSTS = "costs.parquet"
SIMULATION = "simulation.parquet"
STAGE_SUMMARY = "stage_summary.parquet"
INFLOW_CHECK = "inflows.parquet"
ANNUAL = "annual.csv"
MONTHLY = "monthly.csv"
FIRST_YEAR = "first_year.parquet"
WORKBOOK = "results.xlsx"
COST_PARTS = "cost_parts.csv"
SOF_RESULTS = "sof_results.json"
NOTES = "notes.txt"
PLOTS = "plots"
SWEEP = "sweep.json"
SUMMARY = "summary"

_TO_RESUME = (RUN, CHECKPOINT, TREES, TARGET, JOURNAL_FILE, LOG_FILE)
_RESULTS = (
    RESULT,
    POLICY,
    ITERATIONS,
    COSTS,
    SIMULATION,
    STAGE_SUMMARY,
    INFLOW_CHECK,
    SOF_RESULTS,
    ANNUAL,
    MONTHLY,
    FIRST_YEAR,
    WORKBOOK,
    COST_PARTS,
)


def read_run(folder: Path) -> dict[str, Any]:
    require((folder / RUN).is_file(), f"{folder} is no run folder: it has no {RUN}")
    return read_record(folder / RUN, RUN_FORMAT)


def write_run(folder: Path, run: dict[str, Any]) -> None:
    write_record(folder / RUN, RUN_FORMAT, run)


def is_finished(folder: Path) -> bool:
    return (folder / RUN).is_file() and read_run(folder)["status"] == "FINISHED"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The claim ends with the process, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a") as file:
        try:
            if not lock(file, wait=False):
                complain(f"{folder} cannot be locked here, so keep other runs out of it", "warning")
        except BlockingIOError:
            raise InputError(f"{folder} is in use by a run that is still going") from None
        yield


def set_aside(folder: Path, *others: str) -> Path | None:
    """Move what a new run or sweep would overwrite into a new subfolder, and return that."""
    names = dict.fromkeys([*_TO_RESUME, *_RESULTS, CONFIG, NOTES, PLOTS, SWEEP, SUMMARY, *others])
    if not (found := [name for name in names if (folder / name).exists()]):
        return None
    aside = next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())
    aside.mkdir()
    for name in found:
        (folder / name).rename(aside / name)
    return aside


def copy_for_resume(source: Path, target: Path) -> None:
    for name in _TO_RESUME:
        if (source / name).is_dir():
            shutil.copytree(source / name, target / name)
        elif (source / name).exists():
            shutil.copyfile(source / name, target / name)
