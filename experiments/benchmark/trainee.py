"""Train an iteration for each line of input, and report on it. `turns` runs this as a script.

It may run on an earlier commit's package, so it keeps to the public names that that commit has.
"""

import json
import os
import runpy
import sys
import time
from pathlib import Path
from typing import Any

import headrace as hr


class _OnRequest:
    name = "asked"

    def __init__(self, sign: float) -> None:
        self._sign = sign  # a rule sees the bound in the minimising sense
        self._started = time.process_time()

    def check(self, progress: hr.Progress) -> hr.Verdict:
        seconds, latest = time.process_time() - self._started, progress.latest
        print(json.dumps([seconds, self._sign * latest.bound, latest.lp_solves]), flush=True)
        return hr.Verdict(not sys.stdin.readline())


def _job(work: str, source: str) -> tuple[hr.Problem, dict[str, Any]]:
    """The tree, and the choices of `Algorithm` other than its stopping rule."""
    one_path = {"forward": hr.Forward(1)}
    if work in ("one_path", "highs"):
        system = hr.read_case(source, 60, 1.0)
        problem = hr.build_problem(system, hr.HistoricalInflows().fit(system))
        return problem, one_path | {"solver": "highs" if work == "highs" else "fast"}
    if work == "many_cuts":
        system = hr.read_case(source, 24, 1.0)
        problem = hr.build_problem(system, hr.MultiplicativeInflows().fit(system))
        tree = hr.sample_tree(problem, hr.ConstantBranches(32), hr.QuasiMonteCarlo())
        return tree, {"forward": hr.Forward(64)}
    if work.startswith("deck"):  # as conf/preset/newave.yaml has it, with any number of stages
        stages = int(work.split()[1]) if work.split()[1:] else None
        system = hr.read_deck(source, stages, group_by="ree", rules="deck")
        inflows = hr.PeriodicAutoregressiveInflows(series="energy", annual=True).fit(system)
        problem = hr.build_problem(system, inflows)
        tree = hr.sample_tree(problem, hr.ConstantBranches(20), hr.QuasiMonteCarlo())
        return tree, {"forward": hr.Forward(200), "risk": hr.deck_risk(system)}
    # By its path, as an earlier commit's package does not have that file.
    models = runpy.run_path(str(Path(__file__).with_name("stage_models.py")))
    is_mip = work == "unit_commitment"
    return models[work](), one_path | ({"integer_cuts": hr.LagrangianCuts()} if is_mip else {})


def main(work: str, source: str) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    tree, choices = _job(work, source)
    choices["forward"] = hr.Forward(1)
    hr.train(tree, hr.Algorithm(hr.IterationLimit(1), **choices))
    # That has compiled the kernel. With a new tree, the building of its solvers is timed too.
    tree, choices = _job(work, source)
    sys.stdin.readline()
    hr.train(tree, hr.Algorithm(_OnRequest(tree.sign), **choices))


if __name__ == "__main__":
    main(*sys.argv[1:])
