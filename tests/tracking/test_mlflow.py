import fcntl
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from mlflow import MlflowClient

from command import (
    QUIET,
    SMALL,
    finish,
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
from headrace.tracking.journal import JOURNAL_FILE, Journal
from headrace.tracking.keys import mlflow_key
from headrace.tracking.store import without_credentials

PASSWORD = "correct-horse"
NO_PLOTS = [*SMALL, "tracking.plots=false", "case=inventory"]  # a tiny hydro run warns

UNTIL_TOLD = """
import pathlib, time
import headrace as hr

class UntilTold:
    name = "told"

    def check(self, progress):
        time.sleep(0.05)
        return hr.Verdict(pathlib.Path("stop").exists())
"""
KILLED_RUN = """
import os, pathlib, signal
from headrace.tracking.journal import run_identity
from headrace.tracking.tracker import Tracker

Tracker(pathlib.Path("run"), run_identity("killed", "headrace"), is_enabled=True)
os.kill(os.getpid(), signal.SIGKILL)
"""
SOCKET_LOG = """
import sys

def note(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
        open("sockets.txt", "a").write(f"{event} {arguments}\\n")
        raise OSError("this test allows no network")

sys.addaudithook(note)
open("watched.txt", "a").write(f"{sys.orig_argv}\\n")
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def server(folder, port):
    """A real `mlflow server` on loopback."""
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", f"sqlite:///{folder}/mlflow.db"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        command, cwd=folder, env=environment, start_new_session=True, **quiet
    )
    try:
        wait_for(lambda: is_listening(port), process)
        yield MlflowClient(f"http://127.0.0.1:{port}")
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def runs_in(client):
    experiment = client.get_experiment_by_name("headrace")
    return client.search_runs([experiment.experiment_id]) if experiment else []


def test_a_server_that_goes_away_costs_one_warning_and_one_upload(tmp_path, monkeypatch):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    uri = {"MLFLOW_TRACKING_URI": f"http://planner:{PASSWORD}@127.0.0.1:{port}"}
    (tmp_path / "rule.py").write_text(UNTIL_TOLD)
    endless = ["+stopping._target_=rule.UntilTold", "stopping.max_iterations=99999", "assess=pgp"]
    with server(tmp_path / "server", port) as client:
        process = start(tmp_path, *NO_PLOTS, *endless, "hydra.run.dir=run", env=uri)
        # Metrics are visible while the run goes on.
        wait_for(lambda: any("lower_bound" in one.data.metrics for one in runs_in(client)), process)
    (tmp_path / "stop").touch()
    done = finish(process)
    assert done.err.count("warning:") == 1 and "headrace-upload" in done.err
    figures = result(tmp_path / "run")
    failed = run(tmp_path, "run", program="headrace-upload", env=uri, status=1)

    with server(tmp_path / "server", port) as client:
        sent = run(tmp_path, "run", program="headrace-upload", env=uri)
        monkeypatch.setenv(*uri.popitem())
        run_here(tmp_path, "run", program="headrace-upload")  # which must double nothing
        [logged] = runs_in(client)
        assert logged.info.status == "FINISHED"
        assert steps(client, logged, "lower_bound") == list(range(1, figures["iterations"] + 1))
        assert logged.data.metrics["upper_mean"] == figures["upper_mean"]
        assert "policy.npz" in {item.path for item in client.list_artifacts(logged.info.run_id)}
    assert all(PASSWORD not in one.out + one.err for one in (done, failed, sent))
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in files if PASSWORD.encode() in path.read_bytes()]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_parallel_jobs_share_a_new_store(tmp_path, launcher):
    jobs = ["hydra.launcher.n_jobs=2"] if launcher == "joblib" else []
    run(
        tmp_path,
        "-m",
        *NO_PLOTS,
        "seed=1,2",
        f"hydra/launcher={launcher}",
        *jobs,
        "hydra.sweep.dir=sweep",
    )
    client, (parent, *children) = store(tmp_path)
    assert parent.info.run_name == "sweep seed" and parent.info.status == "FINISHED"
    assert sorted(child.info.run_name for child in children) == ["seed=1", "seed=2"]
    for child in children:
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert child.info.status == "FINISHED" and len(steps(client, child, "lower_bound")) == 8
    run_here(tmp_path, *NO_PLOTS, *QUIET, "seed=2", "hydra.run.dir=alone")
    assert numbers(tmp_path / "sweep/1") == numbers(tmp_path / "alone")


def test_separate_commands_share_a_new_store_without_touching_the_network(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(SOCKET_LOG)
    # As on a user's machine: MLflow turns its telemetry off by itself in tests and in CI.
    unset = dict.fromkeys(["CI", "PYTEST_CURRENT_TEST", "MLFLOW_DISABLE_TELEMETRY"])
    environment = {"PYTHONPATH": str(tmp_path / "site")} | unset
    processes = [start(tmp_path, *NO_PLOTS, f"seed={seed}", env=environment) for seed in range(2)]
    assert not any(finish(process).err for process in processes)
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["FINISHED"] * 2
    assert "courier_main" in (tmp_path / "watched.txt").read_text()
    assert not (tmp_path / "sockets.txt").exists()


@pytest.mark.usefixtures("ready_store")
def test_the_late_courier_of_a_killed_run_does_not_fail_its_resumption(tmp_path):
    (tmp_path / "run").mkdir()
    with (tmp_path / "run" / JOURNAL_FILE).open("ab") as held:
        fcntl.flock(held, fcntl.LOCK_EX)  # the courier waits for this
        killed = subprocess.run([sys.executable, "-c", KILLED_RUN], cwd=tmp_path)
        assert killed.returncode == -signal.SIGKILL
        resumed = Journal(tmp_path / "run", {})
        resumed.status("FINISHED")
        resumed.close()
    wait_for(lambda: not processes_in(tmp_path))
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["FINISHED"]


@pytest.mark.usefixtures("ready_store")
def test_a_refused_job_does_not_spoil_a_sweep(tmp_path):
    done = run_here(tmp_path, "-m", *NO_PLOTS, "branches.n=0,3", "hydra.sweep.dir=sweep", status=2)
    assert (
        done.err.startswith("warning: branches: n must be") and "1 of 2 jobs finished" in done.out
    )
    _, (_, refused, finished) = store(tmp_path)
    assert (refused.info.status, finished.info.status) == ("FAILED", "FINISHED")
    assert "n must be" in refused.data.tags["error"]


@pytest.mark.parametrize(
    "uri", ["https://ana:p%40ss@host/x", "postgresql://ana:p@ss@host/db", "https://host?token=p@ss"]
)
def test_credentials_are_scrubbed(uri):
    scrubbed = without_credentials(f"cannot reach {uri}", uri)
    assert "host" in scrubbed and "p@ss" not in scrubbed and "p%40ss" not in scrubbed


def test_keys_are_made_fit_for_mlflow():
    assert mlflow_key("what_if.demand_scale.São [1]+@=") == "what_if.demand_scale.São _1____"
    assert mlflow_key("gap/value") == "gap/value"
