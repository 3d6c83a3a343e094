"""Today's code and an earlier commit's take turns on one core, so that drift hits both alike."""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from headrace.base.errors import require
from headrace.experiments.benchmark.bench import Bench, Row

TODAY = "Today's"


class _State(NamedTuple):
    seconds: float
    bound: float
    lps: int


class _Trainee:
    """A process that trains when it is told to, with the package in `folder` or else today's."""

    def __init__(self, case: Path, paths: int, folder: Path | None) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("trainee.py"), case, str(paths)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(folder)} if folder else None,
        )
        self.history = [_State(0.0, float("-inf"), 0)]

    def train(self, iterations: int) -> None:
        assert self.process.stdin and self.process.stdout
        print("\n" * iterations, end="", file=self.process.stdin, flush=True)
        for _ in range(iterations):
            line = self.process.stdout.readline()
            require(line, "a training broke off")
            self.history.append(_State(*json.loads(line)))


def export(commit: str, folder: Path) -> None:
    """Unpack the package as it was at `commit`, once."""
    if folder.exists():
        return
    command = ["git", "archive", "--format=zip", f"{commit}:research"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    require(done.returncode == 0, f"--against {commit}: {done.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)


def one_path(bench: Bench) -> Iterator[Row]:
    """The benchmark problem."""
    return _in_turns(bench, paths=1, turns=bench.scaled(60), per_turn=5)


def many_cuts(bench: Bench) -> Iterator[Row]:
    """17,000 trial points per stage. If today's bound is then the lower, it trains on."""
    return _in_turns(bench, paths=64, turns=bench.scaled(266), per_turn=1, to_same_bound=True)


def _in_turns(
    bench: Bench, paths: int, turns: int, per_turn: int, to_same_bound: bool = False
) -> Iterator[Row]:
    folders: dict[str, Path | None] = {TODAY: None}
    if commit := bench.options.against:
        export(commit, bench.earlier_code)
        folders = {f"Commit {commit}": bench.earlier_code} | folders
    with ExitStack() as stack:
        trainees = {name: _Trainee(bench.options.case, paths, at) for name, at in folders.items()}
        for trainee in trainees.values():
            stack.enter_context(trainee.process)
        for trainee in turns * list(trainees.values()):
            trainee.train(per_turn)
        goal, today = next(iter(trainees.values())).history[-1], trainees[TODAY]
        for name, trainee in trainees.items():
            yield _row(name, trainee.history, goal.seconds)
        if to_same_bound and today.history[-1].bound < goal.bound:
            while today.history[-1].bound < goal.bound and len(today.history) <= 2 * turns:
                today.train(1)
            yield _row(f"{TODAY}, trained on", today.history, goal.seconds)


def _row(name: str, history: list[_State], reference_seconds: float) -> Row:
    earlier, last = history[-6:][0], history[-1]
    return {
        "Code": name,
        "Iterations": len(history) - 1,
        "CPU seconds": last.seconds,
        "µs per LP at the end": 1e6 * (last.seconds - earlier.seconds) / (last.lps - earlier.lps),
        "Lower bound": last.bound,
        "Speed": reference_seconds / last.seconds,
    }
