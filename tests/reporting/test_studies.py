import json
import platform

import pandas as pd
import pytest

from command import SMALL, run_here, settings, store
from headrace.app.sweep.plan import product
from headrace.app.sweep.studies import built_in_studies, study_arms


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The studies share a store, as they do under `make reports`."""
    folder = tmp_path_factory.mktemp("studies") / "project"
    folder.mkdir()
    return folder


@pytest.mark.parametrize("study", built_in_studies())
def test_a_study_runs_at_smoke_size_and_gives_its_report(study, folder, request):
    if study == "validation":
        (folder.parent / "shared").symlink_to(request.getfixturevalue("public_data").parent)
    run_here(folder, "-m", f"experiment={study}", "size=smoke")
    assert not run_here(folder, study, program="headrace-report").err
    report = folder / "reports" / study
    page = (report / "README.md").read_text()
    assert "## Findings" in page and "Missing" not in page and "nan" not in page.split()
    assert ("Synthetic data." in page) == (study != "validation")
    manifest = json.loads((report / "manifest.json").read_text())
    assert all(job["data_hash"] for job in manifest["runs"])
    assert all(job["processor"].startswith(platform.machine()) for job in manifest["runs"])
    assert "version.highspy" in manifest["versions"]
    assert {name.rpartition(".")[2] for name in manifest["files"]} == {
        "md",
        "csv",
        "tex",
        "png",
        "pdf",
        "json",
    }
    assert str(folder.parent) not in page + json.dumps(manifest)


@pytest.mark.parametrize("size", ["default", "paper"])
@pytest.mark.parametrize("study", built_in_studies())
def test_the_larger_sizes_have_valid_settings(study, size, monkeypatch, request):
    if study == "validation":
        monkeypatch.chdir(request.getfixturevalue("public_data").parent)
    for arm in study_arms(study, size):
        overrides = [text for text in product(arm.overrides)[-1] if "=@" not in text]
        assert settings(*overrides).algorithm.stopping


def test_one_override_points_a_study_at_a_users_case(tmp_path, public_data):
    case = ["case=csv", f"case.path={public_data / 'brazil-4'}"]
    run_here(tmp_path, "-m", "experiment=expansion", "size=smoke", *case)
    run_here(tmp_path, "expansion", program="headrace-report")
    assert "Synthetic" not in (tmp_path / "reports/expansion/README.md").read_text()


def test_the_report_of_a_users_sweep(tmp_path):
    sweep = ["-m", *SMALL, "assess=pgp", "simulate=none", "tracking.plots=false", "seed=0,1,2"]
    run_here(tmp_path, *sweep, "tree=mc,lhs", "hydra.sweep.dir=first")
    run_here(tmp_path, program="headrace-report")
    tables = tmp_path / "reports/headrace/tables"
    first = pd.read_csv(tables / "metrics.csv").set_index("tree")
    bounds = pd.Series(
        json.loads((tmp_path / f"first/{job}/result.json").read_text())["lower_bound"]
        for job in (3, 4, 5)
    )
    assert first.loc["lhs", "lower_bound"] == pytest.approx(bounds.mean())
    assert first.loc["lhs", "lower_bound ±"] == pytest.approx(4.302653 * bounds.sem())
    assert len(pd.read_csv(tables / "paired.csv")) == 3

    # Again, with jobs that fail, a run that is deleted, and a run that is there twice.
    run_here(tmp_path, *sweep, "tree=mc", "case.discount=null,7", status=2)
    client, runs = store(tmp_path)
    deleted, repeated = runs[-2], runs[-4]
    client.delete_run(deleted.info.run_id)
    client.create_run(repeated.info.experiment_id, tags=repeated.data.tags)
    (tables / "mine.txt").write_text("a user's own file")
    done = run_here(tmp_path, "--metrics", "lower_bound", program="headrace-report")
    page = (tmp_path / "reports/headrace/README.md").read_text()
    for words in ("seed=2 case.discount=null: missing", "=7: failed", "run 2 times", "Only sweep"):
        assert words in page and words in done.err
    assert list(pd.read_csv(tables / "metrics.csv")["Seeds"]) == [2]
    assert (tables / "mine.txt").exists()
    assert (
        "no run has the metric"
        in run_here(tmp_path, "--metrics", "x", program="headrace-report", status=2).err
    )
