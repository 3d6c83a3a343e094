"""The benchmark command. Run it on an otherwise idle machine."""

import argparse
import os
import platform
import re
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

from headrace.app.exit_status import exit_status
from headrace.experiments.benchmark import (
    cluster,
    commands,
    convergence,
    in_process,
    logging_cost,
    peers,
)
from headrace.experiments.benchmark.bench import Bench
from headrace.reporting.tables import to_markdown

PARTS = {
    "peers": peers.peers,
    "time_to_gap": convergence.time_to_gap,
    "many_cuts": convergence.many_cuts,
    "long_run": commands.long_run,
    "ranks": commands.ranks,
    "simulation": commands.simulation,
    "scaling": commands.scaling,
    "logging": logging_cost.logging,
    "start_up": commands.start_up,
    "crossover": in_process.crossover,
    "time_to_bound": in_process.time_to_bound,
    "largest_run": cluster.largest_run,
    "cluster_estimate": cluster.cluster_estimate,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="a simple CSV case, such as brazil-4")
    parser.add_argument("--deck", type=Path, help="a NEWAVE deck; else the synthetic cascade")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--cobre-env", type=Path, default=Path(".venv-cobre"), help="made if absent"
    )
    parser.add_argument("--cobre-python", default=peers.COBRE_PYTHON, help="to make it with")
    parser.add_argument("--effort", type=float, default=1.0, help="scales iterations and paths")
    parser.add_argument("--out", type=Path, default=Path("benchmark.md"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, options.out.open("w", encoding="utf-8") as out:
        bench = Bench(options, Path(scratch))
        bench.headrace("case.stages=2 stopping.max_iterations=1")  # compiles the kernel

        def show(text: str) -> None:
            for file in (out, sys.stdout):
                print(text, file=file, flush=True)

        show(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
        for name in options.parts:
            show(f"## {name}\n\n{to_markdown(pd.DataFrame(PARTS[name](bench)))}")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return model[1] if model else platform.processor()


if __name__ == "__main__":
    sys.exit(exit_status(main))
