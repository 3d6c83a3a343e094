"""Headrace beside Cobre on a NEWAVE deck, plant by plant.

Both read one copy of the deck, cut to two calendar years, with constant productivity and no
risk aversion. Both fit PAR(1) by plant, and keep all cuts. Each is timed by the processor time
that further iterations add to a run of one, which leaves reading and set-up out.
"""

import json
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import headrace as hr
from headrace.base.errors import require
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.experiments.benchmark.peers import COBRE, cobre_python

BRIDGE = "cobre-bridge==0.18.0"
BRANCHES, PATHS, ITERATIONS = 20, 2, 4
# The lines of DGER that are changed, by how they begin. A value ends in column 25.
_SETTINGS = {
    "No. DE ANOS DO EST": 2,
    "No. DE ANOS POS ": 0,
    "CVAR": 0,
    "AFLUENCIA ANUAL PARP": 0,
    "FUNCAO DE PROD. UHE": 1,
    "No DE ABERTURAS": BRANCHES,
}
_TIME_COBRE = """
import sys, time
import cobre
start = time.process_time()
cobre.run.run(sys.argv[1], threads=1)
print(time.process_time() - start)
"""


def by_plant(bench: Bench) -> Iterator[Row]:
    options = bench.options
    require(options.plant_deck, "the part by_plant needs --plant-deck")
    deck = _simplified(options.plant_deck, bench.scratch / "deck")
    iterations = bench.scaled(ITERATIONS)
    system = hr.read_deck(deck, group_by="plant", rules="deck")
    process = hr.PeriodicAutoregressiveInflows(order=1, noise="proportional").fit(system)
    tree = hr.sample_tree(hr.build_problem(system, process), hr.ConstantBranches(BRANCHES))
    _headrace_seconds(tree, 1)  # builds the solvers, which later runs share
    ours = [_headrace_seconds(tree, count) for count in (1, iterations)]

    python = cobre_python(options.cobre_env, options.cobre_python, COBRE, BRIDGE)
    case = bench.scratch / "cobre-deck"
    _run([python.with_name("cobre-bridge"), "convert", "newave", deck, case, "--quiet"])
    theirs = [_cobre_seconds(python, case, count) for count in (1, iterations)]

    seconds = {
        name: (many - one) / (iterations - 1)
        for name, (one, many) in (("Cobre", theirs), ("Headrace", ours))
    }
    lps = PATHS * (tree.length + (tree.length - 1) * BRANCHES)
    for name, each in seconds.items():
        yield {
            "Code": name,
            "Months": tree.length,
            "CPU s per iteration": each,
            "ms per LP": 1000 * each / lps,
            "Speed": seconds["Cobre"] / each,
        }


def _simplified(source: Path, folder: Path) -> Path:
    shutil.copytree(source, folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    [file] = [file for file in folder.iterdir() if file.name.lower() == "dger.dat"]
    text = file.read_text("latin-1")
    for start, value in _SETTINGS.items():
        line = rf"^(?={re.escape(start)})(.{{21}}).{{4}}"
        text = re.sub(line, rf"\g<1>{value:4}", text, count=1, flags=re.MULTILINE)
    file.write_text(text, "latin-1")
    return folder


def _headrace_seconds(tree: hr.Problem, iterations: int) -> float:
    algorithm = hr.Algorithm(
        forward=hr.Forward(paths=PATHS), stopping=hr.IterationLimit(iterations)
    )
    start = time.process_time()
    hr.train(tree, algorithm, progress=False)
    return time.process_time() - start


def _cobre_seconds(python: Path, case: Path, iterations: int) -> float:
    file = case / "config.json"
    config = json.loads(file.read_text())
    config["estimation"] = {"max_order": 1}
    config["training"]["selection"]["forward_passes"] = PATHS
    config["training"]["stopping_rules"] = [{"type": "iteration_limit", "limit": iterations}]
    config["training"].pop("cut_selection", None)
    config["simulation"]["enabled"] = False
    config["exports"]["stochastic"] = False
    file.write_text(json.dumps(config))
    shutil.rmtree(case / "output", ignore_errors=True)
    return float(_run([python, "-c", _TIME_COBRE, case]).splitlines()[-1])


def _run(command: list[Path | str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    require(done.returncode == 0, f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
