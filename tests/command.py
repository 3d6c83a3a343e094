"""Run the installed commands as a user would, in a folder of their own."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import time
from importlib.metadata import distribution
from pathlib import Path
from types import SimpleNamespace

import hydra
import numpy as np
import pytest

from headrace.app.config.job import job_of
from headrace.app.config.settings import read_settings

BIN = Path(sys.executable).parent
MPIEXEC = shutil.which("mpiexec", path=BIN) or shutil.which("mpiexec")
QUIET = ["tracking.enabled=false", "tracking.plots=false"]
SMALL = [
    "case.stages=4",
    "tree=lhs",
    "branches.n=6",
    "forward.paths=4",
    "stopping.max_iterations=8",
    "assess.trees=3",
    "assess.paths=300",
    "simulate.paths=20",
]
TIMINGS = ("train_seconds", "pgp_seconds", "lbe_seconds", "target_seconds")
TIMINGS += ("train_cpu_seconds", "assess_cpu_seconds")


def settings(*overrides):
    with hydra.initialize_config_module("headrace.conf", version_base="1.3"):
        config = hydra.compose("config", list(overrides), return_hydra_config=True)
    return read_settings(job_of(config, config.hydra, "."))


def start(folder, *arguments, program="headrace", ranks=None, env=None, **options):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return subprocess.Popen(
        [*launcher, BIN / program, *map(str, arguments)],
        cwd=folder,
        env={key: value for key, value in (os.environ | (env or {})).items() if value is not None},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def is_open_mpi():
    return b"open-mpi" in subprocess.run([MPIEXEC, "--version"], capture_output=True).stdout


def finish(process, status=0):
    try:
        process.out, process.err = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == status, f"{process.out}\n{process.err}"
    return process


def run(folder, *arguments, status=0, **options):
    return finish(start(folder, *arguments, **options), status)


def run_here(folder, *arguments, status=0, program="headrace"):
    """Call the command's entry point in this process, which spares seconds of imports."""
    main = distribution("headrace").entry_points[program].load()
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        patch.chdir(folder)
        patch.setattr(sys, "argv", [program, *map(str, arguments)])
        patch.setattr(sys, "path", list(sys.path))
        main()
    assert ending.value.code == status, f"{out.getvalue()}\n{err.getvalue()}"
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue())


def wait_for(condition, process=None):
    deadline = time.monotonic() + 180
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def result(folder):
    return json.loads((folder / "result.json").read_text())


def numbers(folder):
    """All of a run's results that must not depend on how it was run."""
    with np.load(folder / "policy.npz") as policy:
        cuts = {name: policy[name].tobytes() for name in policy}
    return {key: value for key, value in result(folder).items() if key not in TIMINGS} | cuts


def store(folder):
    """A client for the store that commands started in `folder` use, and all its runs."""
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{folder / 'mlflow.db'}")
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    return client, client.search_runs(experiments, order_by=["start_time"])


def steps(client, run, metric):
    return sorted(point.step for point in client.get_metric_history(run.info.run_id, metric))


def processes_in(folder):
    """The command lines of living processes that were started in `folder`."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").resolve(strict=True) == folder.resolve():
                found.append((process / "cmdline").read_text())
        except OSError:
            continue
    return found
