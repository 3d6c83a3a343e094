"""What logging to MLflow costs a run of twenty seconds.

A machine's speed can drift between runs by more than logging costs. So, on Linux, each logged run
is also compared with itself: iterations during which the courier works, against their neighbours.
"""

import os
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.experiments.benchmark.bench import Bench, Measured, Row
from headrace.tracking.journal import parse_events, whole_lines

SECONDS_BETWEEN_READINGS = 0.02
NEIGHBOURS = 101

Readings = list[tuple[float, float]]


def logging(bench: Bench) -> Iterator[Row]:
    job = f"{bench.benchmark_problem()} stopping=time stopping.max_iterations=99999"
    job += f" stopping.seconds={bench.scaled(20)}"
    for is_on in (False, True):
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(bench.headrace, f"{job} tracking.enabled={is_on}")
            readings = _read_courier_clock(bench.scratch, running) if is_on else []
            run = running.result()
        yield {
            "MLflow": "on" if is_on else "off",
            "Iterations": run["iterations"],
            "Training, s": run["train_seconds"],
            "All else, s": run.seconds - run["train_seconds"],
            "Courier, CPU s": readings[-1][1] if readings else np.nan,
            "Training lost to it, %": _percent_lost(run, readings) if readings else np.nan,
        }


def _read_courier_clock(folder: Path, running: Future[Measured]) -> Readings:
    """Pairs of the time and the CPU seconds that the courier has used by then."""
    courier, readings = None, []
    while not running.done():
        if courier := courier or _courier_working_in(folder):
            with suppress(OSError):
                user, system = (courier / "stat").read_text().rpartition(")")[2].split()[11:13]
                readings.append((time.time(), (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")))
        time.sleep(SECONDS_BETWEEN_READINGS)
    return readings


def _courier_working_in(folder: Path) -> Path | None:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            command = (process / "cmdline").read_bytes()
            if b"courier_main" in command and (process / "cwd").samefile(folder):
                return process
    return None


def _percent_lost(run: Measured, readings: Readings) -> float:
    events = parse_events(run.folder, whole_lines(run.folder))
    ends = [event["time"] / 1000 for event in events if event.get("iteration")]
    times, used = np.array(readings).T
    seconds = pd.Series(np.diff(ends))
    is_disturbed = np.diff(np.interp(ends, times, used)) > seconds / 2
    usual = seconds.mask(is_disturbed).rolling(NEIGHBOURS, min_periods=1, center=True).mean()
    return 100 * (seconds - usual.bfill())[is_disturbed].sum(min_count=1) / seconds.sum()
