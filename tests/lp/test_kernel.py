import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np

import headrace
from engine_cases import reservoir, train
from headrace.lp.cuts import Cuts
from headrace.lp.kernel.arrays import Basis, CutView, Program, Workspace
from headrace.lp.kernel.batch import solve_batch
from headrace.lp.kernel.scan import most_violated
from headrace.lp.solvers import Solvers

COUNT_COMPILATIONS = """
import headrace as hr
from headrace.lp.kernel import batch, cut_algebra
from headrace.problems.inventory import inventory
hr.train(inventory(stages=2), hr.Algorithm(hr.IterationLimit(2)))
kernels = batch.solve_batch, cut_algebra.append_cuts, cut_algebra.weighted_slopes
print(sum(len(kernel.stats.cache_misses) for kernel in kernels))
"""
# The smallest kernel stands for the others, which take half a minute and share its folder.
CACHE_ONE_KERNEL = """
import numpy as np
from headrace.lp.cuts import Cuts
from headrace.lp.kernel.batch import solve_batch
from headrace.lp.kernel.cut_algebra import append_cuts
Cuts(1, 1, 0.0).add(np.ones((1, 3)))
assert solve_batch.stats.cache_path == append_cuts.stats.cache_path
print(append_cuts.stats.cache_path, len(append_cuts.stats.cache_misses))
"""


def printed_by(script, **environment):
    command = [sys.executable, "-P", "-c", script]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.rsplit(maxsplit=1)


def test_a_second_process_compiles_nothing():
    train(reservoir(), 2)
    assert printed_by(COUNT_COMPILATIONS) == ["0"]


def test_a_read_only_array_compiles_nothing():
    solver, frozen = Solvers(reservoir(), "fast")._solver(1), np.ones((1, 1))
    frozen.flags.writeable = False
    solver.solve(Cuts(1, 1, 0.0), frozen, frozen)
    assert len(solve_batch.signatures) == 1


def test_a_read_only_install_caches_in_the_users_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = tmp_path / "site" / "headrace"
    shutil.copytree(
        Path(headrace.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "lp/kernel/__pycache__").touch()  # a file in the way stops even root
    environment = {"PYTHONPATH": str(package.parent), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    for compilations in "10":
        folder, count = printed_by(CACHE_ONE_KERNEL, **environment)
        assert Path(folder).is_relative_to(tmp_path / "cache") and count == compilations


def test_the_cut_scan_uses_vector_instructions():
    program, _, basis, work, _ = Solvers(reservoir(), "fast")._solver(1)._fixed
    cuts = CutView(*Cuts(1, 1, 0.0).view(np.zeros((1, 1))))

    @numba.njit
    def scan(program, basis, work, cuts):
        return most_violated(program, work, cuts, 0, 0.0)

    arguments = Program(*program), Basis(*basis), Workspace(*work), cuts
    scan.compile(tuple(map(numba.typeof, arguments)))
    packed_singles = r"vfmadd\d+ps|mulps|fmla\s+v\d+\.4s|fmla\.4s"
    assert re.search(packed_singles, scan.inspect_asm(scan.signatures[0]))


def test_cuts_survive_growth_and_removal_and_copies_are_skipped():
    rows = np.random.default_rng(0).normal(size=(500, 4))
    cuts = Cuts(2, 1, 0.0)
    assert [cuts.add(part) for part in (rows[:60], rows[50:], rows[:5])] == [60, 440, 0]
    cuts.keep(np.arange(0, 500, 7))
    assert np.array_equal(cuts.rows, rows[::7])
