"""The command under mpiexec."""

import pandas as pd
import pytest

from command import QUIET, SMALL, numbers, processes_in, run, store, wait_for

FAULTY_RULE = """
import os
import signal

import headrace as hr


class Faulty:
    name = "faulty"

    def __init__(self, how):
        self.how = how

    def check(self, progress):
        if progress.latest.number == 3 and hr.world().rank == 1:
            if self.how == "die":
                os.kill(os.getpid(), signal.SIGKILL)
            if self.how == "raise":
                raise ZeroDivisionError("a bug on one rank")
        return hr.Verdict(False)


class FailsInLbe(hr.KeepAll):
    def select(self, pool, iteration):
        if iteration == 20 and hr.world().rank == 1:
            raise ZeroDivisionError("a bug in one tree")
"""
LARGE_BROADCAST = """
import numpy as np
import headrace as hr

size, cuts = 2**28 + 1000, None
if hr.world().rank == 0:
    cuts = np.zeros(size)
    cuts[[0, 2**28, -1]] = 1, 2, 3
cuts = hr.world().broadcast({"cuts": cuts})["cuts"]
assert list(np.flatnonzero(cuts)) == [0, 2**28, size - 1] and cuts[-1] == 3 and cuts.flags.writeable
print("whole")
"""
FAULTY = [
    *SMALL,
    "+stopping._target_=faulty.Faulty",
    "checkpoint.seconds=0",
    "tracking.plots=false",
]


@pytest.mark.usefixtures("ready_store")
def test_ranks_starts_mpiexec_and_can_be_swept(tmp_path):
    done = run(tmp_path, "-m", *SMALL, "ranks=1,2", "tracking.plots=false", "hydra.sweep.dir=sweep")
    assert numbers(tmp_path / "sweep/0") == numbers(tmp_path / "sweep/1")
    one, two = (pd.read_parquet(tmp_path / f"sweep/{job}/simulation.parquet") for job in "01")
    assert one.equals(two) and "2 ranks" in (tmp_path / "sweep/1/headrace.log").read_text()
    assert done.out.count("Optimality gap") == 2
    _, (parent, *jobs) = store(tmp_path)
    assert [job.data.tags["mpi_ranks"] for job in jobs] == ["1", "2"]
    assert {job.data.tags["mlflow.parentRunId"] for job in jobs} == {parent.info.run_id}


@pytest.mark.usefixtures("ready_store")
def test_an_error_on_one_rank_fails_its_job_alone(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY_RULE)
    done = run(
        tmp_path,
        "-m",
        *FAULTY,
        "+stopping.how=raise,not",
        "hydra.sweep.dir=sweep",
        ranks=2,
        status=1,
    )
    assert done.err.count("a bug on one rank") == 1 and "Traceback" not in done.err
    assert "On rank 1" in (tmp_path / "sweep/0/headrace.log").read_text()
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["FAILED", "FAILED", "FINISHED"]
    done = run(tmp_path, "resume=sweep/0", "+stopping.how=not", *QUIET)
    assert "Resuming after iteration 2" in done.out
    assert numbers(tmp_path / "sweep/0") == numbers(tmp_path / "sweep/1")


def test_an_error_reaches_a_rank_that_is_deep_in_a_tree_of_its_own(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY_RULE)
    endless = ["cuts._target_=faulty.FailsInLbe", "assess.iterations=100000000"]
    assert "a bug in one tree" in run(tmp_path, *SMALL, *QUIET, *endless, "ranks=2", status=1).err


@pytest.mark.usefixtures("ready_store")
def test_a_rank_that_dies_leaves_a_failed_run_and_no_process(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY_RULE)
    done = run(tmp_path, *FAULTY, "+stopping.how=die", "ranks=2", "hydra.run.dir=run", status=1)
    assert "an MPI rank died" in done.err and (tmp_path / "run/checkpoint.npz").exists()
    wait_for(lambda: not processes_in(tmp_path))
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["FAILED"]


@pytest.mark.parametrize("mistake", ["sed=1", "seed=x", "case.stages=0", "ranks=3"])
def test_a_mistake_under_mpiexec_is_told_once(tmp_path, mistake):
    assert run(tmp_path, mistake, ranks=2, status=2).err.count("error:") == 1


def test_a_launcher_from_another_mpi_is_detected(tmp_path):
    foreign = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"}
    assert "belongs to another MPI" in run(tmp_path, env=foreign, status=2).err


def test_a_serial_run_needs_no_mpi(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError")
    without_mpi = {"PYTHONPATH": str(tmp_path)}
    assert "Optimality gap" in run(tmp_path, *SMALL, *QUIET, env=without_mpi).out
    assert "no MPI library" in run(tmp_path, *SMALL, "ranks=2", env=without_mpi, status=2).err


def test_a_broadcast_above_two_gibibytes(tmp_path):
    (tmp_path / "large.py").write_text(LARGE_BROADCAST)
    assert run(tmp_path, "large.py", program="python", ranks=2).out.count("whole") == 2
