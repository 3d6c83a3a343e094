"""The largest training run of de Queiroz (2011), and an estimate of it on many ranks."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import headrace as hr
from headrace.app.config.job import quoted
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.parallel.communicator import Serial
from headrace.sampling.streams import Stream

# Assumed for the estimate: a cluster network of 100 Gbit/s.
LATENCY_SECONDS = 3e-6
BYTES_PER_SECOND = 10e9


def largest_run(bench: Bench) -> Iterator[Row]:
    deck = bench.options.deck
    case = ["case=newave", f"case.path={quoted(deck.absolute())}"] if deck else ["case=cascade"]
    run = bench.headrace(
        f"case.stages=24 inflow=par tree=mc branches=geometric branches.n={bench.scaled(2000)} "
        "forward.paths=128 forward.backward_paths=32 "
        f"stopping.max_iterations={bench.scaled(45)} ranks=2",
        case,
    )
    yield {
        "Data": "synthetic" if run["synthetic_data"] else "deck",
        "Series": run["series"],
        "Seconds": run["train_seconds"],
        "MB per rank": run.megabytes,
        "LPs": run["lp_solves"],
        "Handed over": run["handovers"],
    }


class _Stopwatch(Serial):
    """Does all the work itself, and notes the time of each unit and the size of each exchange."""

    def __init__(self) -> None:
        self.units: list[list[float]] = []
        self.messages: list[int] = []

    def share(self, units: int) -> Any:
        self.units.append([])
        for unit in range(units):
            started = time.perf_counter()
            yield unit
            self.units[-1].append(time.perf_counter() - started)

    def complete(self, rows: np.ndarray, starts: Sequence[int] | None = None) -> None:
        self.messages.append(rows.nbytes)


def cluster_estimate(bench: Bench) -> Iterator[Row]:
    """From the first iterations of the largest run. All time outside the units counts as serial."""
    deck = bench.options.deck
    system = hr.read_deck(deck, 24) if deck else hr.synthetic_cascade()
    problem = hr.build_problem(system, hr.PeriodicAutoregressiveInflows().fit(system))
    tree = hr.sample_tree(problem, hr.GeometricBranches(bench.scaled(2000)), hr.MonteCarlo())
    watch, forward = _Stopwatch(), hr.Forward(128, backward_paths=32)
    training = hr.Training(
        tree, hr.Algorithm(hr.IterationLimit(4), forward=forward), Stream(0), watch
    )

    def forget_set_up(record: hr.Iteration) -> None:
        if record.number == 1:
            watch.units.clear()
            watch.messages.clear()

    history = training.run([forget_set_up]).history
    total = history[-1].seconds - history[0].seconds
    serial = total - sum(map(sum, watch.units))
    for ranks in (2, 8, 32, 128):
        slowest = sum(max(map(np.sum, np.array_split(times, ranks))) for times in watch.units)
        hops = 2 * math.log2(ranks)  # the roll call, then the gather
        talk = sum(hops * LATENCY_SECONDS + size / BYTES_PER_SECOND for size in watch.messages)
        speed_up = total / (serial + slowest + talk)
        yield {
            "Ranks": ranks,
            "Estimated speed-up": speed_up,
            "Estimated efficiency, %": 100 * speed_up / ranks,
            "Serial, s": serial / 3,
            "Slowest share, s": slowest / 3,
            "Exchanges, s": talk / 3,
            "MB exchanged": sum(watch.messages) / 3e6,
        }
