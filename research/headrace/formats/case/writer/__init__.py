"""Write any power system as a CSV case, for editing."""

import csv
import shutil
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from headrace.base.cells import guarded
from headrace.base.errors import InputError, require
from headrace.formats.case.writer.grid import grid_tables
from headrace.formats.case.writer.rows import Rows
from headrace.formats.case.writer.rules import rule_tables
from headrace.formats.case.writer.water import water_tables
from headrace.hydro.system import PowerSystem, require_system


def write_case(system: PowerSystem, folder: str | PathLike[str]) -> None:
    """Write a power system as a folder of CSV tables.

    `read_case` gives the same problem back, with names in alphabetical order. A system that is
    aggregated in all its stages is written as its energy reservoirs, and any other as its plants.

    Parameters
    ----------
    system
        Any power system.
    folder
        A new or empty one.

    Notes
    -----
    Each item has its most frequent value in the main table. The tables of changes have only the
    departures from that value, each with its `last`, so an edit of the main table or a new row for
    a month holds in all other stages.
    """
    require_system(system)
    target = Path(folder).expanduser()
    try:
        require(
            not target.exists() or (target.is_dir() and not any(target.iterdir())),
            f"{target} already exists and is not an empty folder: choose another place",
        )
        target.mkdir(parents=True, exist_ok=True)
        # Without some of its optional tables a case would still load, as a different system.
        with tempfile.TemporaryDirectory(dir=target) as draft:
            for name, rows in (
                *grid_tables(system),
                *water_tables(system),
                *rule_tables(system),
            ):
                _write_table(Path(draft, f"{name}.csv"), rows)
            for file in sorted(Path(draft).iterdir(), key=lambda file: file.stem == "demand"):
                shutil.move(file, target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _write_table(path: Path, rows: Rows) -> None:
    # Excel needs the byte-order mark to show accents.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_format(cell) for cell in row] for row in rows)


def _format(cell: Any) -> str:
    if isinstance(cell, str):
        return guarded(cell)
    return "" if cell is None or np.isnan(cell) else repr(float(cell)).removesuffix(".0")
