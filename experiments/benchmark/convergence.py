"""What a narrow interval costs: many cuts, and the time to a target."""

from collections.abc import Iterator

from headrace.experiments.benchmark.bench import Bench, Row

PROBLEM = "case.stages=24 case.discount=1 inflow=multiplicative"
# The width of the interval, and the minutes allowed for it.
TARGETS = ((0.02, 10), (0.01, 10))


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
            "Method": run["method"],
        }


def most_cuts(bench: Bench) -> Iterator[Row]:
    """Up to 100,000 trial points per stage, 2,000 at a time, on two ranks."""
    for iterations in (2, 12, 50):
        run = bench.headrace(
            f"{PROBLEM} tree=rqmc branches.n=16 forward.paths={16 * bench.scaled(125)} "
            f"stopping.max_iterations={iterations} ranks=2"
        )
        history = run.iterations
        last = history[["train_seconds", "lp_solves"]].diff().tail(iterations // 5 + 1).sum()
        yield {
            "Cuts made per stage": round(history["cuts_made"].iloc[-1] / 23),
            "Cuts kept per stage": round(history["cuts"].iloc[-1] / 23),
            "Seconds": run["train_seconds"],
            "µs per LP and rank at the end": 2e6 * last["train_seconds"] / last["lp_solves"],
            "MB per rank": run.megabytes,
            "Lower bound": run["lower_bound"],
        }
