"""The benchmark command. Run it on an otherwise idle machine."""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
import traceback
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

from headrace.app.exit_status import exit_status
from headrace.base.errors import InputError, require
from headrace.data.locations import data_path
from headrace.experiments.benchmark import (
    by_plant,
    centroids,
    cluster,
    commands,
    convergence,
    in_process,
    logging_cost,
    peers,
    prices,
    ranks,
    turns,
)
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.reporting.tables import to_markdown

# Those whose figures are in the manual, the most important first.
USUAL_PARTS = {
    "one_path": turns.one_path,
    "stage_kinds": turns.stage_kinds,
    "random_costs": prices.random_costs,
    "ranks": ranks.ranks,
    "ranks_elsewhere": ranks.ranks_elsewhere,
    "peers": peers.peers,
    "many_cuts": turns.many_cuts,
    "time_to_gap": convergence.time_to_gap,
    "most_cuts": convergence.most_cuts,
    "crossover": in_process.crossover,
    "start_up": commands.start_up,
    "long_run": commands.long_run,
}
PARTS = USUAL_PARTS | {
    "by_plant": by_plant.by_plant,
    "deck_speed": turns.deck_speed,
    "largest_run": cluster.largest_run,
    "cluster_estimate": cluster.cluster_estimate,
    "simulation": commands.simulation,
    "scaling": commands.scaling,
    "logging": logging_cost.logging,
    "time_to_bound": in_process.time_to_bound,
    "centroids": centroids.on_the_case,
    "centroids_deck": centroids.on_a_deck,
    "centroids_elsewhere": centroids.elsewhere,
}
# Small runs that compile all that the parts need, the index over many cuts included.
WARM_UPS = (
    "case.stages=3 inflow=multiplicative branches.n=4 forward.paths=2048",
    "case.stages=2 inflow=historical forward.paths=1 solver=highs",
)


def main() -> None:
    options, failed = _parser().parse_args(), []
    with tempfile.TemporaryDirectory() as scratch, options.out.open("w", encoding="utf-8") as out:
        bench = Bench(options, Path(scratch))
        for overrides in WARM_UPS:
            bench.headrace(f"{overrides} stopping.max_iterations=1")

        def show(text: str) -> None:
            for file in (out, sys.stdout):
                print(text, file=file, flush=True)

        show(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
        for name in options.parts:
            started, rows = time.perf_counter(), list[Row]()
            show(f"## {name}\n")
            try:
                rows.extend(PARTS[name](bench))
            except Exception:  # the other parts still have something to say
                failed.append(name)
                show(f"This part failed:\n\n```\n{traceback.format_exc()}```\n")
            finally:
                if rows:
                    show(to_markdown(pd.DataFrame(rows)))
            show(f"This part took {time.perf_counter() - started:.0f} s.\n")
    require(not failed, f"parts that failed: {', '.join(failed)}; see {options.out}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=_input, help="a simple CSV case, such as data:brazil-4")
    parser.add_argument("--deck", type=_input, help="a NEWAVE deck; else the synthetic cascade")
    parser.add_argument("--deck-iterations", type=int, default=50, help="for deck_speed")
    parser.add_argument("--deck-stages", type=int, help="for deck_speed; by default all")
    parser.add_argument("--plant-deck", type=_input, help="a recent NEWAVE deck, for by_plant")
    parser.add_argument("--msp", type=_input, help="a zipped MSPLib problem with random costs")
    parser.add_argument("--against", metavar="COMMIT", help="for one_path and many_cuts")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(USUAL_PARTS))
    parser.add_argument(
        "--cobre-env", type=Path, default=Path(".venv-cobre"), help="made if absent"
    )
    parser.add_argument("--cobre-python", default=peers.COBRE_PYTHON, help="to make it with")
    parser.add_argument("--effort", type=float, default=1.0, help="scales iterations and paths")
    parser.add_argument("--out", type=Path, default=Path("benchmark.md"))
    return parser


def _input(text: str) -> Path:
    """A path or `data:NAME`, as a path that an earlier commit's code can read too."""
    try:
        return data_path(text)
    except InputError as error:  # argparse would hide its message
        raise argparse.ArgumentTypeError(str(error)) from None


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    model, family = (re.search(rf"{key}\s*: (.*)", text) for key in ("model name", "cpu family"))
    return f"{model[1]} (family {family[1]})" if model and family else platform.processor()


if __name__ == "__main__":
    sys.exit(exit_status(main))
