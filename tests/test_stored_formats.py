"""What each release stored still opens. tests/stored has a sample of each version, which is never
regenerated: a sweep of one job on the synthetic inventory problem."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import headrace as hr
from command import QUIET, result, run_here, steps, store
from headrace.problems.inventory import inventory

VERSIONS = sorted(path.name for path in Path(__file__).with_name("stored").glob("v*"))


@pytest.fixture(params=VERSIONS)
def sweep(request, tmp_path):
    return Path(
        shutil.copytree(Path(__file__).with_name("stored") / request.param, tmp_path / "sweep")
    )


def test_a_stored_policy_decides_as_it_did(sweep):
    policy = hr.Policy.load(sweep / "0", inventory(stages=3))
    stored = pd.read_parquet(sweep / "0/simulation.parquet")
    paths = hr.GivenPaths([rows[["demand"]].to_numpy() for _, rows in stored.groupby("stage")])
    assert list(hr.simulate(policy, paths)["cost"]) == pytest.approx(list(stored["cost"]))


def test_a_stored_run_resumes(sweep):
    before, trees = result(sweep / "0"), (sweep / "0/lbe_trees.json").read_text()
    assert "finished already" in run_here(sweep.parent, "resume=sweep", *QUIET).out
    run_here(
        sweep.parent, "resume=sweep/0", "stopping.max_iterations=9", "assess.iterations=4", *QUIET
    )
    after = result(sweep / "0")
    assert after.keys() >= before.keys() and after["iterations"] == 9
    assert pd.read_csv(sweep / "0/iterations.csv")["lower_bound"][3] == pytest.approx(
        before["lower_bound"]
    )
    assert json.loads((sweep / "0/lbe_trees.json").read_text()) == json.loads(trees)


def test_a_stored_sweep_grows(sweep):
    done = run_here(sweep.parent, "resume=sweep", "seed=0,1", *QUIET)
    assert "seed=0: finished already" in done.out and "2 of 2 jobs finished" in done.out
    assert result(sweep / "1")["iterations"] == result(sweep / "0")["iterations"]


def test_a_grown_sweep_with_named_folders_grows_on(tmp_path):
    shutil.copytree(Path(__file__).with_name("stored") / "sweep-2", tmp_path / "sweep")
    assert run_here(tmp_path, "resume=sweep", "seed=7").out.count("finished already") == 2
    assert result(tmp_path / "sweep/s7")["iterations"] == 2


def test_a_stored_sweep_is_uploaded_and_reported(sweep):
    run_here(sweep.parent, "sweep", program="headrace-upload")
    client, (_, logged) = store(sweep.parent)
    assert steps(client, logged, "lower_bound") == [1, 2, 3, 4]
    shutil.copytree(sweep / "report", sweep.parent / "reports/headrace")
    run_here(sweep.parent, program="headrace-report")
    [gap] = pd.read_csv(sweep.parent / "reports/headrace/tables/metrics.csv")["gap_bound_relative"]
    assert gap == pytest.approx(result(sweep / "0")["gap_bound_relative"])


@pytest.mark.parametrize("name", ["run.json", "lbe_trees.json", "tracking.jsonl"])
def test_a_newer_format_is_refused(sweep, name):
    path = sweep / "0" / name
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 99'))
    assert (
        "format 99, which is newer"
        in run_here(sweep.parent, "resume=sweep/0", *QUIET, status=2).err
    )
