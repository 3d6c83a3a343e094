"""Run the `headrace` command and measure it."""

import json
import os
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.app.config.job import quoted
from headrace.base.errors import require

Row = dict[str, Any]
BARE = "assess=none simulate=none tracking.enabled=false tracking.plots=false"
# A child inherits its parent's peak memory, so a small process stands between the two.
_MEASURE = """
import os, pathlib, sys
_, ending, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[2], sys.argv[2:]), 0)
pathlib.Path(sys.argv[1]).write_text(str(usage.ru_maxrss))
sys.exit(os.waitstatus_to_exitcode(ending))
"""


@dataclass(frozen=True)
class Measured:
    """A finished command: its wall time, the peak memory of its largest process, its folder."""

    seconds: float
    megabytes: float
    folder: Path

    def __getitem__(self, key: str) -> Any:
        return json.loads((self.folder / "result.json").read_text())[key]

    @property
    def iterations(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / "iterations.csv")

    @property
    def microseconds_per_lp(self) -> float:
        return 1e6 * self["train_seconds"] / self["lp_solves"]


@dataclass(frozen=True)
class Bench:
    options: Namespace
    scratch: Path

    def code_of(self, commit: str) -> Path:
        """Where an earlier commit is unpacked."""
        return self.scratch / f"commit-{commit}"

    def scaled(self, count: int) -> int:
        return max(2, round(count * self.options.effort))

    def headrace(
        self,
        overrides: str,
        case: list[str] | None = None,
        status: int = 0,
        launcher: Sequence[str] = (),
    ) -> Measured:
        """Train on the CSV case, or on `case`, with nothing else unless `overrides` ask for it."""
        folder = self.scratch / f"run-{time.monotonic_ns()}"
        case = case or ["case=csv", f"case.path={quoted(self.options.case.absolute())}"]
        command = [str(Path(sys.executable).with_name("headrace")), *case, *BARE.split()]
        command += [f"hydra.run.dir={quoted(folder)}", *overrides.split()]
        environment = {
            key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"
        }
        peak, started = self.scratch / "peak.txt", time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", _MEASURE, str(peak), *launcher, *command],
            cwd=self.scratch,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        require(done.returncode == status, f"headrace {overrides}:\n{done.stdout}")
        megabytes = int(peak.read_text()) / (2**20 if sys.platform == "darwin" else 2**10)
        return Measured(time.perf_counter() - started, megabytes, folder)

    def median_of_three(self, overrides: str, case: list[str] | None = None) -> Measured:
        runs = [self.headrace(overrides, case) for _ in range(3)]
        return sorted(runs, key=lambda run: run["train_seconds"])[1]

    def benchmark_problem(self) -> str:
        return (
            "case.stages=60 case.discount=1 inflow=historical forward.paths=1 "
            f"stopping.max_iterations={self.scaled(300)}"
        )
