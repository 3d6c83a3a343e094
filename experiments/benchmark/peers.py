"""Headrace beside Cobre, on the benchmark problem."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import headrace as hr
from headrace.base.errors import require
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.experiments.benchmark.cobre_case import write_cobre_case

COBRE_PYTHON = "python3.12"
COBRE = "cobre-python==0.18.0"
_TIME_COBRE = """
import json, sys, time
import cobre
start = time.perf_counter()
result = cobre.run.run(sys.argv[1], threads=1)
whole = time.perf_counter() - start
print(json.dumps([result["total_time_ms"] / 1000, whole, result["lower_bound"]]))
"""


def peers(bench: Bench) -> Iterator[Row]:
    python = cobre_python(bench.options.cobre_env, bench.options.cobre_python, COBRE)
    system = hr.read_case(bench.options.case, 60, 1.0)
    folder = bench.scratch / "cobre"
    # Cobre is faster with its dynamic cut selection than with all cuts.
    write_cobre_case(system, folder, bench.scaled(300), "dynamic")
    done = subprocess.run([python, "-c", _TIME_COBRE, folder], capture_output=True, text=True)
    require(done.returncode == 0, f"Cobre failed:\n{done.stderr}")
    cobre = json.loads(done.stdout.splitlines()[-1])
    run = bench.median_of_three(bench.benchmark_problem())
    results = {
        "Cobre, dynamic cut selection": cobre,
        "Headrace": (run["train_seconds"], run.seconds, run["lower_bound"]),
    }
    for name, (training, whole, bound) in results.items():
        yield {
            "Code": name,
            "Training, s": training,
            "With set-up and output, s": whole,
            "Lower bound": bound,
            "Training speed": cobre[0] / training,
        }


def cobre_python(environment: Path, base: str, *packages: str) -> Path:
    """Cobre needs Python 3.12 or newer, so it gets an environment of its own."""
    python = environment / "bin" / "python"
    if not python.exists():
        # pyenv's python3.12 refuses to run unless that version is selected.
        variables = os.environ | {"PYENV_VERSION": "3.12"} if base == COBRE_PYTHON else None
        command = [base, "-m", "venv", str(environment)]
        made = shutil.which(base) and not subprocess.run(command, env=variables).returncode
        require(made, f"{base} cannot make Cobre's environment; name another with --cobre-python")
    installed = subprocess.run([python, "-m", "pip", "install", "--quiet", *packages])
    names = " and ".join(packages)
    require(installed.returncode == 0, f"{names} could not be installed in {environment}")
    return python
