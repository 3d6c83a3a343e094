"""Measures of whole commands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import headrace as hr
from headrace.app.config.job import quoted
from headrace.experiments.benchmark.bench import Bench, Row

AUTOREGRESSIVE = "inflow=multiplicative case.discount=0.9906 forward.paths=16"


def long_run(bench: Bench) -> Iterator[Row]:
    """The run of Shapiro, Tekaya, da Costa and Soares (2013), with all cuts kept."""
    iterations = bench.scaled(3000)
    run = bench.headrace(
        f"{AUTOREGRESSIVE} case.stages=120 tree=mc branches.n=100 forward.paths=1 "
        f"stopping.max_iterations={iterations}"
    )
    steps = run.iterations[["train_seconds", "lp_solves"]].diff()
    per_lp = (
        (1e6 * steps["train_seconds"] / steps["lp_solves"]).rolling(iterations // 30 + 1).median()
    )
    early, late = per_lp.iloc[iterations // 10 + iterations // 60], per_lp.iloc[-1]
    yield {
        "Seconds": run["train_seconds"],
        "MB": run.megabytes,
        "Lower bound": run["lower_bound"],
        "LPs": run["lp_solves"],
        "Handed over": run["handovers"],
        f"µs per LP at {iterations // 10}": early,
        f"At {iterations}": late,
        "Ratio": late / early,
    }


def simulation(bench: Bench) -> Iterator[Row]:
    for paths in map(bench.scaled, (5_120, 51_200)):
        run = bench.headrace(
            f"{AUTOREGRESSIVE} case.stages=24 branches.n=100 "
            f"stopping.max_iterations={bench.scaled(30)} "
            f"assess=pgp assess.paths={paths} simulate=process simulate.paths={paths}"
        )
        per_lp = 1e6 * run["pgp_seconds"] / (24 * paths)
        yield {
            "Paths": paths,
            "Training, µs per LP": run.microseconds_per_lp,
            "PGP, µs per LP": per_lp,
            "Ratio": per_lp / run.microseconds_per_lp,
            "MB, with every output written": run.megabytes,
        }


def scaling(bench: Bench) -> Iterator[Row]:
    system = hr.read_case(bench.options.case, 12)
    plants = system.thermals
    tenths = replace(
        plants,
        names=tuple(f"{name} {part}" for name in plants.names for part in range(10)),
        region=plants.region.repeat(10),
        min_generation=plants.min_generation.repeat(10, axis=1) / 10,
        max_generation=plants.max_generation.repeat(10, axis=1) / 10,
        cost=plants.cost.repeat(10, axis=1)
        * np.tile(np.linspace(0.95, 1.05, 10), len(plants.names)),
    )
    hr.write_case(replace(system, thermals=tenths), bench.scratch / "more-plants")
    base = (
        f"{AUTOREGRESSIVE} case.stages=12 branches.n=50 stopping.max_iterations={bench.scaled(20)}"
    )
    runs = {
        "12 stages, 50 branches": bench.median_of_three(base),
        "Ten times the stages": bench.headrace(f"{base} case.stages=120"),
        "Ten times the branches": bench.headrace(f"{base} branches.n=500"),
        "Ten times the thermal plants": bench.median_of_three(
            base, ["case=csv", f"case.path={quoted(bench.scratch / 'more-plants')}"]
        ),
    }
    first = next(iter(runs.values()))
    for label, run in runs.items():
        yield {
            "Problem": label,
            "LPs, ratio": run["lp_solves"] / first["lp_solves"],
            "Time, ratio": run["train_seconds"] / first["train_seconds"],
            "MB": run.megabytes,
        }


def start_up(bench: Bench) -> Iterator[Row]:
    commands = {
        "Help": ("--help", 0),
        "A wrong key": ("brances.n=3", 2),
        "A wrong value": ("branches.n=0", 2),
        "A run of one iteration": ("case.stages=2 stopping.max_iterations=1", 0),
    }
    for label, (arguments, status) in commands.items():
        seconds = [bench.headrace(arguments, status=status).seconds for _ in range(3)]
        yield {"Command": label, "Seconds": float(np.median(seconds))}
