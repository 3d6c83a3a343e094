"""The largest training run of de Queiroz (2011), and a model of training on many ranks."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import headrace as hr
from headrace.app.config.job import quoted
from headrace.app.job.mpiexec import find_mpiexec
from headrace.base.arrays import Floats
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.parallel.communicator import Serial
from headrace.parallel.mpi import room_in_roll_call
from headrace.sampling.streams import Stream

RANKS = (2, 8, 32, 128, 512)
# Beside those of the passes: for the cuts' digest, the record, the verdicts and any signal.
ROLL_CALLS_PER_ITERATION = 5
# These make MPICH and Open MPI take TCP between two ranks of one host.
OVER_TCP = {
    "MPIR_CVAR_NOLOCAL": "1",
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "lo",
    "OMPI_MCA_btl": "tcp,self",
    "OMPI_MCA_btl_tcp_if_include": "lo",
}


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


class _Network(NamedTuple):
    """An exchange takes `call` seconds, and log2(ranks) rounds of `hop` seconds."""

    call: float
    hop: float
    bytes_per_second: float


def cluster_estimate(bench: Bench) -> Iterator[Row]:
    """An estimate for equally fast ranks, from one iteration's CPU times on one core.

    The last three columns split an iteration's time on the fast network.
    """
    networks = _networks()
    for name, training in _trainings(bench):
        usual = _profile(training, None)
        for ranks, units in [*((ranks, None) for ranks in RANKS), (128, 128), (512, 512)]:
            profile = _profile(training, units) if units else usual
            shared = profile.slowest_share(ranks)
            talks = {label: profile.exchanges(ranks, each) for label, each in networks.items()}
            yield {
                "Work": name,
                "Ranks": ranks,
                "Units": str(units or "usual"),
                **{
                    f"Estimated speed-up, {label}": usual.total / (profile.repeated + shared + talk)
                    for label, talk in talks.items()
                },
                "Repeated by all, ms": 1e3 * profile.repeated,
                "Slowest share, ms": 1e3 * shared,
                "Exchanges, ms": 1e3 * talks["fast network"],
            }


def _networks() -> dict[str, _Network]:
    """A call is measured in shared memory and TCP on loopback. The fast network is assumed."""
    command = [find_mpiexec(2), "-n", "2", sys.executable, "-m", f"{__package__}.exchanges"]
    memory, tcp = (
        json.loads(subprocess.check_output(command, env=os.environ | own)) for own in ({}, OVER_TCP)
    )
    call, hop = memory["seconds"], max(tcp["seconds"] - memory["seconds"], 0.0)
    return {
        "fast network": _Network(call, 3e-6, 100e9 / 8),
        f"TCP of {1e6 * hop:.0f} µs": _Network(call, hop, tcp["bytes_per_second"]),
        "1 ms more": _Network(call, hop + 0.001, tcp["bytes_per_second"]),
    }


def _trainings(bench: Bench) -> Iterator[tuple[str, hr.Training]]:
    """Each has had a few iterations, so that there are cuts to scan."""
    system = hr.read_case(bench.options.case, 24)
    problem = hr.build_problem(system, hr.MultiplicativeInflows().fit(system))
    tree = hr.sample_tree(problem, hr.ConstantBranches(64))
    for paths, iterations in ((bench.scaled(64), 10), (bench.scaled(512), 4)):
        algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(paths))
        yield f"{paths} paths", hr.train(tree, algorithm)
    deck = bench.options.deck
    system = hr.read_deck(deck, 24) if deck else hr.synthetic_cascade()
    problem = hr.build_problem(system, hr.PeriodicAutoregressiveInflows().fit(system))
    tree = hr.sample_tree(problem, hr.GeometricBranches(bench.scaled(2000)), hr.MonteCarlo())
    forward = hr.Forward(bench.scaled(128), backward_paths=bench.scaled(32))
    algorithm = hr.Algorithm(hr.IterationLimit(2), forward=forward)
    yield "Largest run", hr.train(tree, algorithm)


class _Profile(NamedTuple):
    """An iteration: its seconds, those that every rank repeats, the seconds of each step's units,
    and the numbers in each exchange."""

    total: float
    repeated: float
    steps: list[Floats]
    messages: list[int]

    def slowest_share(self, ranks: int) -> float:
        slowest = sum(max(map(np.sum, np.array_split(times, ranks))) for times in self.steps)
        return (self.total - self.repeated) * slowest / sum(map(np.sum, self.steps))

    def exchanges(self, ranks: int, network: _Network) -> float:
        room = room_in_roll_call(ranks)
        large = [size for size in self.messages if size > room * ranks]
        calls = len(self.messages) + ROLL_CALLS_PER_ITERATION
        waits = (calls + len(large)) * (network.call + math.log2(ranks) * network.hop)
        arriving = 8 * (calls * room * ranks + sum(large)) * (1 - 1 / ranks)
        return waits + arriving / network.bytes_per_second


class _Stopwatch(Serial):
    """Does all the work, and notes the time of each unit and what is exchanged."""

    def __init__(self) -> None:
        self.steps: list[list[float]] = []
        self.messages: list[Floats] = []
        self.sizes: list[int] = []

    def share(self, units: int) -> Any:
        self.steps.append([])
        for unit in range(units):
            started = time.process_time()
            yield unit
            self.steps[-1].append(time.process_time() - started)

    def complete(self, rows: Floats, starts: Sequence[int] | None = None) -> None:
        self.messages.append(rows.copy())
        self.sizes.append(rows.size)


class _Replay(_Stopwatch):
    """A rank that takes only the first unit of each step, and gets the rest from a recording."""

    def __init__(self, messages: list[Floats]) -> None:
        super().__init__()
        self._recording = iter(messages)

    def share(self, units: int) -> Any:
        return super().share(1)

    def complete(self, rows: Floats, starts: Sequence[int] | None = None) -> None:
        rows[:] = next(self._recording)


def _profile(training: hr.Training, units: int | None) -> _Profile:
    """Of the next iteration but one, as the next one makes the plans. Each time is the lesser of
    two, since among 512 units the slowest would otherwise be one that something held up."""
    algorithm = replace(training.algorithm, units=units)

    def seconds_with(ranks: _Stopwatch) -> float:
        copy = hr.Training(training.tree, algorithm, Stream(0), ranks)
        copy.state = training.state
        copy.run(iterations=1)
        ranks.steps.clear()
        ranks.sizes.clear()
        started, ends = time.process_time(), []
        copy.run([lambda _: ends.append(time.process_time())], iterations=1)
        return ends[0] - started

    watch, again = _Stopwatch(), _Stopwatch()
    total = min(seconds_with(watch), seconds_with(again))
    with_one_unit = min(seconds_with(_Replay(watch.messages)) for _ in range(2))
    steps = list(map(np.minimum, watch.steps, again.steps))
    for times in steps:  # a step's first unit also renews the index, which every rank does
        times[0] = np.median(times[1:]) if len(times) > 1 else times[0]
    part = sum(times[0] for times in steps) / sum(map(np.sum, steps))
    repeated = max(with_one_unit - part * total, 0.0) / (1 - part)
    return _Profile(total, repeated, steps, watch.sizes)
