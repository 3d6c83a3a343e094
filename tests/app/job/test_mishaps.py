"""A run outlives what goes wrong around it, or ends with a plain message."""

import errno
import fcntl
import json
import signal

import pytest

from command import QUIET, SMALL, finish, numbers, result, run, run_here, start
from headrace.base import waiting
from headrace.tracking.store import open_client

RULES = """
import os, pathlib, signal, time
import numpy as np
import headrace as hr

class Greedy:
    name = "greedy"

    def check(self, progress):
        if progress.latest.number == 3:
            np.empty(2**60, np.uint8)
        return hr.Verdict(False)

class Signalled:
    name = "signalled"

    def __init__(self, number):
        self.number = number

    def check(self, progress):
        if progress.latest.number == 3 and not pathlib.Path("signalled").exists():
            pathlib.Path("signalled").touch()
            os.kill(os.getpid(), self.number)
        return hr.Verdict(False)

def slow_case(stages, discount):
    time.sleep(0.3)
    return hr.brazil_case(stages)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mishaps.py").write_text(RULES)
    return tmp_path


def signalled(number):
    return ["+stopping._target_=mishaps.Signalled", f"+stopping.number={number:d}"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_goes_on_when_its_reader_leaves(tmp_path, ranks):
    process = start(
        tmp_path, *SMALL, *QUIET, "case=inventory", f"ranks={ranks}", "hydra.run.dir=run"
    )
    assert process.stdout.readline()
    process.stdout.close()
    assert process.wait(400) == 0 and not process.stderr.read()
    assert "gap_bound" in result(tmp_path / "run")
    assert "Optimality gap" in (tmp_path / "run/headrace.log").read_text()


def test_a_job_that_submitit_requeues_goes_on_from_its_checkpoint(folder):
    job = [*SMALL, *QUIET, *signalled(signal.SIGUSR2)]
    run(folder, "-m", *job, "hydra/launcher=submitit_local", "hydra.sweep.dir=sweep")
    assert "Resuming after iteration 3" in (folder / "sweep/0/headrace.log").read_text()
    run_here(folder, *job, "hydra.run.dir=unbroken")
    assert numbers(folder / "sweep/0") == numbers(folder / "unbroken")


def test_running_out_of_memory_is_one_plain_line(folder):
    job = [*SMALL, *QUIET, "+stopping._target_=mishaps.Greedy", "checkpoint.seconds=0"]
    [line] = run_here(folder, *job, "hydra.run.dir=run", status=1).err.splitlines()
    assert "out of memory (Unable to allocate" in line and "fewer branches" in line
    assert json.loads((folder / "run/run.json").read_text())["status"] == "FAILED"
    assert (folder / "run/checkpoint.npz").exists()


def test_a_worker_that_the_system_kills_is_no_traceback(folder):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    done = finish(start(folder, "-m", *SMALL, *QUIET, *signalled(signal.SIGKILL), *launcher), 1)
    assert "runs out of memory" in done.err and "headrace resume=" in done.err
    assert "Traceback" not in done.err


@pytest.mark.parametrize("missing", [["flock"], ["flock", "lockf"]])
def test_a_file_system_without_locks(tmp_path, monkeypatch, missing):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    for name in missing:
        monkeypatch.setattr(fcntl, name, refuse)
    done = run_here(tmp_path, *SMALL, *QUIET, "assess=none", "simulate=none")
    assert ("cannot be locked" in done.err) == ("lockf" in missing)
    assert open_client(f"sqlite:///{tmp_path}/mlflow.db").search_experiments()


def test_a_slow_set_up_says_what_it_is_doing(folder, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0.0)
    job = [*SMALL, *QUIET, "assess=none", "simulate=none", "case._target_=mishaps.slow_case"]
    assert run_here(folder, *job).out.startswith("Reading the case and fitting")
