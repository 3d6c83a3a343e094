"""What a narrow interval costs: many cuts, and the time to a target."""

from collections.abc import Iterator

from headrace.experiments.benchmark.bench import Bench, Row

PROBLEM = "case.stages=24 case.discount=1 inflow=multiplicative"
# The width of the interval, and the minutes allowed for it.
TARGETS = ((0.04, 5), (0.02, 30))


def time_to_gap(bench: Bench) -> Iterator[Row]:
    for target, minutes in TARGETS:
        allowed = minutes * bench.options.effort
        run = bench.headrace(
            f"{PROBLEM} assess=cic assess.target={target} assess.minutes={allowed} ranks=2"
        )
        yield {
            "Target, %": 100 * target,
            "Minutes allowed": allowed,
            "Minutes, whole command": run.seconds / 60,
            "Gap, %": 100 * run["gap_bound_relative"],
            "Confidence": run["confidence"],
        }


def many_cuts(bench: Bench) -> Iterator[Row]:
    runs = {
        "64 paths, one rank": f"forward.paths=64 stopping.max_iterations={bench.scaled(266)}",
        "Growing paths, two ranks": (
            f"schedule=growing stopping.max_iterations={bench.scaled(73)} ranks=2"
        ),
    }
    for label, overrides in runs.items():
        run = bench.headrace(f"{PROBLEM} tree=rqmc branches.n=32 {overrides}")
        last = run.iterations[["train_seconds", "lp_solves"]].diff().tail(5)
        yield {
            "Run": label,
            "Cuts made per stage": run.iterations["cuts_made"].iloc[-1] / 23,
            "Seconds": run["train_seconds"],
            "µs per LP at the end": 1e6 * last["train_seconds"].sum() / last["lp_solves"].sum(),
            "MB per rank": run.megabytes,
            "Lower bound": run["lower_bound"],
        }
