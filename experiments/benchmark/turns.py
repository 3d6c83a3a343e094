"""Today's code and an earlier commit's take turns on one core, so that drift hits both alike."""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from headrace.base.errors import require, require_count
from headrace.experiments.benchmark.bench import Bench, Row

TODAY = "Today's"
# The release against which the kinds of stage and the deck are timed.
RELEASE = "dfc4632"
# A label, the work's name in `trainee`, the turns, and the iterations in each.
STAGE_KINDS = (
    ("50 lakes, 505 rows (synthetic)", "lakes_505", 20, 5),
    ("50 lakes, 305 rows (synthetic)", "lakes_305", 12, 5),
    ("Markov producer (synthetic)", "markov_producer", 20, 10),
    ("Unit commitment, Lagrangian cuts (synthetic)", "unit_commitment", 15, 1),
    ("The benchmark problem, solver=highs", "highs", 60, 1),
    ("The benchmark problem", "one_path", 60, 5),
)


class _State(NamedTuple):
    seconds: float
    bound: float
    lps: int


class _Trainee:
    """A process that trains when it is told to, with the package in `folder` or else today's."""

    def __init__(self, work: str, source: Path, folder: Path | None) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("trainee.py"), work, source],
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
    require(done.returncode == 0, f"commit {commit}: {done.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)


def one_path(bench: Bench) -> Iterator[Row]:
    """The benchmark problem."""
    return _by_code(bench, "one_path", turns=bench.scaled(60), per_turn=5)


def many_cuts(bench: Bench) -> Iterator[Row]:
    """17,000 trial points per stage. If today's bound is then the lower, it trains on."""
    return _by_code(bench, "many_cuts", turns=bench.scaled(266), per_turn=1, to_same_bound=True)


def stage_kinds(bench: Bench) -> Iterator[Row]:
    """Large stages, a graph, MIPs and HiGHS, each with one path per iteration."""
    for label, work, turns, per_turn in STAGE_KINDS:
        yield _beside_release(bench, label, work, bench.options.case, bench.scaled(turns), per_turn)


def deck_speed(bench: Bench) -> Iterator[Row]:
    """The training of `preset=newave`, on one core."""
    deck, iterations = bench.options.deck, bench.options.deck_iterations
    require(deck, "the part deck_speed needs --deck")
    require_count("--deck-iterations", iterations)
    if (stages := bench.options.deck_stages) is not None:
        require_count("--deck-stages", stages)
    yield _beside_release(bench, deck.name, f"deck {stages or ''}", deck, iterations, per_turn=1)


@contextmanager
def _in_turns(
    bench: Bench, commit: str | None, work: str, source: Path, turns: int, per_turn: int
) -> Iterator[dict[str, _Trainee]]:
    """Any commit's trainee and then today's, after their turns. They can still train on."""
    folders: dict[str, Path | None] = {TODAY: None}
    if commit:
        export(commit, bench.code_of(commit))
        folders = {f"Commit {commit}": bench.code_of(commit)} | folders
    with ExitStack() as stack:
        trainees = {name: _Trainee(work, source, at) for name, at in folders.items()}
        for trainee in trainees.values():
            stack.enter_context(trainee.process)
        for trainee in turns * list(trainees.values()):
            trainee.train(per_turn)
        yield trainees


def _beside_release(
    bench: Bench, label: str, work: str, source: Path, turns: int, per_turn: int
) -> Row:
    with _in_turns(bench, RELEASE, work, source, turns, per_turn) as trainees:
        earlier, today = (trainee.history[-1] for trainee in trainees.values())
    return {
        "Work": label,
        "Iterations": turns * per_turn,
        f"CPU seconds, {RELEASE}": earlier.seconds,
        "CPU seconds, today": today.seconds,
        "Speed": earlier.seconds / today.seconds,
        f"Bound, {RELEASE}": earlier.bound,
        "Bound, today": today.bound,
    }


def _by_code(
    bench: Bench, work: str, turns: int, per_turn: int, to_same_bound: bool = False
) -> Iterator[Row]:
    options = bench.options
    with _in_turns(bench, options.against, work, options.case, turns, per_turn) as trainees:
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
