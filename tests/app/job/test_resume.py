import json
import os
import resource
import shutil
import signal
import time

import numpy as np
import pytest

from command import (
    QUIET,
    SMALL,
    finish,
    is_open_mpi,
    numbers,
    processes_in,
    result,
    run,
    run_here,
    start,
    steps,
    store,
    wait_for,
)
from hydro_cases import write_small_case

ITERATIONS = 120
LONG = [
    *SMALL,
    "case.stages=8",
    "branches.n=20",
    f"stopping.max_iterations={ITERATIONS}",
    "cuts=active",
    "cuts.iterations=10",
    "watch=[paired]",
    "watch.paired.every=7",
    "assess.iterations=12",
    "checkpoint.seconds=0",
    "tracking.plots=false",
]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run_here(folder, *LONG, *QUIET, "hydra.run.dir=run")
    return numbers(folder / "run")


def journal_size(folder):
    path = folder / "tracking.jsonl"
    return path.stat().st_size if path.exists() else 0


@pytest.mark.usefixtures("ready_store")
def test_sigkill_at_random_moments_and_during_a_write(tmp_path, unbroken):
    folder, rng = tmp_path / "run", np.random.default_rng(0)
    partial = folder / "checkpoint.npz.partial"
    for attempt in range(5):
        size = journal_size(folder) + rng.integers(4000, 9000)
        arguments = (
            ["resume=run", f"ranks={1 + attempt % 2}"] if attempt else [*LONG, "hydra.run.dir=run"]
        )
        process = start(tmp_path, *arguments)
        wait_for(lambda size=size: journal_size(folder) > size, process)
        if attempt == 2:
            wait_for(lambda process=process: stops_while_writing(process, partial), process)
        else:
            time.sleep(rng.uniform(0, 0.02))
        process.kill()
        finish(process, -signal.SIGKILL)
        assert partial.exists() or attempt != 2
    run(tmp_path, "resume=run", ranks=3)
    assert numbers(folder) == unbroken
    wait_for(lambda: not processes_in(tmp_path))
    client, [logged] = store(tmp_path)
    assert logged.info.status == "FINISHED"
    for metric in ("lower_bound", "train_seconds"):
        assert steps(client, logged, metric) == list(range(1, ITERATIONS + 1))
    assert steps(client, logged, "lbe_bound") == [1, 2, 3]


def stops_while_writing(process, partial):
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    if not partial.exists():
        process.send_signal(signal.SIGCONT)
    return partial.exists()


@pytest.mark.parametrize(
    ("number", "own", "outer"),
    [
        (signal.SIGINT, 1, None),
        (signal.SIGTERM, 1, None),
        (signal.SIGINT, 2, None),
        (signal.SIGUSR2, 2, None),
        (signal.SIGUSR1, 1, 2),
        (signal.SIGTERM, 1, 2),
    ],
)
def test_a_signal_writes_a_checkpoint(tmp_path, unbroken, number, own, outer):
    if outer and number == signal.SIGTERM and is_open_mpi():
        pytest.skip("Open MPI's mpiexec kills its ranks a second after SIGTERM")
    folder = tmp_path / "run"
    arguments = [*LONG, *QUIET, "checkpoint.seconds=9999", f"ranks={own}", "hydra.run.dir=run"]
    process = start(tmp_path, *arguments, ranks=outer)
    wait_for(lambda: journal_size(folder) > 8000, process)
    assert not (folder / "checkpoint.npz").exists()
    process.send_signal(number)
    assert "go on with: headrace resume=" in finish(process, 128 + number).err
    assert "\x1b" not in process.out  # no progress bar in a pipe
    assert json.loads((folder / "run.json").read_text())["status"] == "KILLED"
    assert "Resuming after iteration" in run_here(tmp_path, "resume=run", "ranks=1").out
    assert numbers(folder) == unbroken


def test_a_finished_run_is_trained_further_or_only_assessed(tmp_path, unbroken):
    run_here(tmp_path, *LONG, "stopping.max_iterations=50", "assess=none", "hydra.run.dir=run")
    run_here(tmp_path, "resume=run", f"stopping.max_iterations={ITERATIONS}")
    trained = result(tmp_path / "run")
    assessment = ["assess=cic", "assess.trees=2", "assess.paths=300", "assess.iterations=12"]
    run_here(tmp_path, "resume=run", *assessment)
    first_trees = json.loads((tmp_path / "run/lbe_trees.json").read_text())["trees"]
    # The whole command again, aimed at a new folder.
    run_here(tmp_path, *LONG, "resume=run", "hydra.run.dir=copy")
    assert numbers(tmp_path / "copy") == unbroken
    assert result(tmp_path / "copy")["train_seconds"] == trained["train_seconds"]
    trees = json.loads((tmp_path / "copy/lbe_trees.json").read_text())["trees"]
    assert len(trees) == 3 and all(
        trees[key] == tree for key, tree in first_trees.items()
    )  # timings too
    client, [logged] = store(tmp_path)
    assert steps(client, logged, "lower_bound") == list(range(1, ITERATIONS + 1))
    assert logged.data.metrics["gap_bound"] == unbroken["gap_bound"]


def test_a_resume_that_would_mix_problems_is_refused(tmp_path):
    (tmp_path / "case").mkdir()
    write_small_case(tmp_path / "case")
    run_here(tmp_path, *SMALL, *QUIET, "case=csv", "case.path=case", "hydra.run.dir=run")
    before = {path: path.read_bytes() for path in (tmp_path / "run").iterdir()}
    assert (
        "seed was 0 and cannot become 1" in run_here(tmp_path, "resume=run", "seed=1", status=2).err
    )
    shutil.copytree(tmp_path / "case", tmp_path / "edited")
    thermals = tmp_path / "edited/thermals.csv"
    thermals.write_text(thermals.read_text().replace("35.5", "36.5"))
    assert "another problem" in run_here(tmp_path, "resume=run", "case.path=edited", status=2).err
    assert before == {path: path.read_bytes() for path in before}
    # From elsewhere, the relative path still leads there.
    run_here(tmp_path / "edited", "resume=../run")
    checkpoint = tmp_path / "run/checkpoint.npz"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    assert "damaged" in run_here(tmp_path, "resume=run", status=2).err


def test_a_full_disk_spares_the_last_checkpoint(tmp_path, unbroken):
    run_here(
        tmp_path, *LONG, *QUIET, "stopping.max_iterations=3", "assess=none", "hydra.run.dir=run"
    )
    checkpoint = tmp_path / "run/checkpoint.npz"
    before = checkpoint.read_bytes()

    def fill_disk():  # a write past this size fails, as it does when no space is left
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), len(before)))

    done = run(tmp_path, *LONG, *QUIET, "resume=run", "assess=cic", status=1, preexec_fn=fill_disk)
    assert "checkpoint.npz" in done.err and len(done.err.splitlines()) == 1
    assert checkpoint.read_bytes() == before
    run_here(tmp_path, "resume=run")
    assert numbers(tmp_path / "run") == unbroken


@pytest.mark.usefixtures("ready_store")
def test_an_interrupted_sweep_skips_its_finished_jobs(tmp_path, unbroken):
    process = start(tmp_path, "-m", *LONG, "seed=1,0,2", "hydra.sweep.dir=sweep")
    wait_for(lambda: journal_size(tmp_path / "sweep/1") > 8000, process)
    process.send_signal(signal.SIGSTOP)
    assert "in use" in run_here(tmp_path, "resume=sweep", status=2).err
    process.send_signal(signal.SIGTERM)
    process.send_signal(signal.SIGCONT)
    finish(process, 143)
    assert not (tmp_path / "sweep/2").exists()
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["KILLED", "FINISHED", "KILLED"]
    first = result(tmp_path / "sweep/0")
    done = run_here(tmp_path, "resume=sweep")
    assert "seed=1: finished already" in done.out and "3 of 3 jobs finished" in done.out
    assert result(tmp_path / "sweep/0") == first and numbers(tmp_path / "sweep/1") == unbroken
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["FINISHED"] * 4
