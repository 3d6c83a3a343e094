"""Where rank 0 puts what a job makes. A file goes to the run folder, and on to MLflow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.base.files import replacing
from headrace.tracking.console import Console
from headrace.tracking.simulation_files import write_tables
from headrace.tracking.tracker import Tracker

Result = dict[str, Any]


@dataclass(frozen=True)
class Outputs:
    folder: Path
    console: Console
    tracker: Tracker
    wants_plots: bool

    def file(self, name: str, write: Callable[[Path], object]) -> None:
        write(self.folder / name)
        self.tracker.artifact(name)

    def text(self, name: str, text: str) -> None:
        with replacing(self.folder / name) as file:
            file.write(text.encode())
        self.tracker.artifact(name)

    def table(self, name: str, table: pd.DataFrame) -> None:
        self.file(name, lambda path: write_tables(path, [table]))

    def announce(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self.tracker.artifact(path.relative_to(self.folder).as_posix())

    def figures(self, figures: Result, step: int = 0) -> None:
        """MLflow's charts show a figure at step 0 as a bar, and one at later steps as a line."""
        numbers = {key: value for key, value in figures.items() if type(value) in (int, float)}
        self.tracker.metrics(numbers, step)
