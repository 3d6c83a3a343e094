"""The same job on one rank and on two."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from headrace.app.job.mpiexec import find_mpiexec
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.experiments.benchmark.commands import AUTOREGRESSIVE

TREE = f"{AUTOREGRESSIVE} case.stages=24 branches.n=64"
RUNS = 5
_ON_OWN_CORE = """
import os, sys
from headrace.parallel.launch import launched_rank
os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[launched_rank()]})
os.execv(sys.argv[1], sys.argv[1:])
"""


def ranks(bench: Bench) -> Iterator[Row]:
    """Training with 64 paths, as medians of five runs in turns.

    In the slowed runs an endless loop shares rank 1's core, which leaves the job one and a half.
    """
    job = f"{TREE} forward.paths=64 stopping.max_iterations={bench.scaled(50)}"
    pinned = [find_mpiexec(2), "-n", "2", "--bind-to", "none", sys.executable, "-c", _ON_OWN_CORE]
    seconds = []
    for _ in range(RUNS):
        runs = [bench.headrace(job), bench.headrace(f"{job} ranks=2")]
        with _other_work():
            runs.append(bench.headrace(job, launcher=pinned))
        seconds.append([run["train_seconds"] for run in runs])
    one, *others = np.transpose(seconds)
    for label, cores, two in zip(("Two", "Two, one slowed"), (2, 1.5), others, strict=True):
        speed_ups = one / two
        yield {
            "Ranks": label,
            "One rank, s": np.median(one),
            "Seconds": np.median(two),
            "Speed-up": np.median(speed_ups),
            "Least": speed_ups.min(),
            "Most": speed_ups.max(),
            "Efficiency, %": 100 * np.median(speed_ups) / cores,
        }


def ranks_elsewhere(bench: Bench) -> Iterator[Row]:
    """A short job is run three times on either number of ranks, in turns; a long one once."""
    assessed = (
        f"{TREE} stopping.max_iterations={bench.scaled(50)} "
        f"assess=cic assess.trees=4 assess.paths={bench.scaled(204_800)}"
    )
    jobs = [
        (assessed, 1, {"PGP": "pgp_seconds", "LBE": "lbe_seconds"}),
        (bench.benchmark_problem(), 3, {"Training, one path": "train_seconds"}),
    ]
    for overrides, repeats, timings in jobs:
        rounds = [
            [bench.headrace(f"{overrides} ranks={count}") for count in (1, 2)]
            for _ in range(repeats)
        ]
        for label, key in timings.items():
            one, two = np.median([[run[key] for run in pair] for pair in rounds], axis=0)
            yield {"Work": label, "One rank, s": one, "Two ranks, s": two, "Speed-up": one / two}


@contextmanager
def _other_work() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as loop:
        try:
            os.sched_setaffinity(loop.pid, {sorted(os.sched_getaffinity(0))[1]})
            yield
        finally:
            loop.kill()
