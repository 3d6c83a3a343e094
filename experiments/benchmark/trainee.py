"""Train an iteration for each line of input, and report on it. `turns` runs this as a script.

It may run on an earlier commit's package, so it keeps to the public names of the first release.
"""

import json
import os
import sys
import time

import headrace as hr


class _OnRequest:
    name = "asked"

    def __init__(self) -> None:
        self._started = time.process_time()

    def check(self, progress: hr.Progress) -> hr.Verdict:
        seconds, latest = time.process_time() - self._started, progress.latest
        print(json.dumps([seconds, latest.bound, latest.lp_solves]), flush=True)
        return hr.Verdict(not sys.stdin.readline())


def _tree(case: str, paths: int) -> hr.Problem:
    """For one path the benchmark problem, and otherwise that of many cuts."""
    if paths == 1:
        system = hr.read_case(case, 60, 1.0)
        return hr.build_problem(system, hr.HistoricalInflows().fit(system))
    system = hr.read_case(case, 24, 1.0)
    problem = hr.build_problem(system, hr.MultiplicativeInflows().fit(system))
    return hr.sample_tree(problem, hr.ConstantBranches(32), hr.QuasiMonteCarlo())


def main(case: str, paths: int) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    forward = hr.Forward(paths)
    hr.train(_tree(case, paths), hr.Algorithm(hr.IterationLimit(1), forward=forward))  # compiles
    tree = _tree(case, paths)
    sys.stdin.readline()
    hr.train(tree, hr.Algorithm(_OnRequest(), forward=forward))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
