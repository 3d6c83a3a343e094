import json
import platform
import re

import hydra
import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from command import SMALL, result, run_here, settings, store
from headrace.app.config.cases import load_job
from headrace.app.config.job import job_of
from headrace.app.sweep.plan import product
from headrace.app.sweep.studies import built_in_studies, study_arms
from headrace.data.catalogue import data_set


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The studies share a working folder, as they do under `make reports`."""
    return tmp_path_factory.mktemp("studies")


def need_its_data(study, size, public_data):
    for arm in study_arms(study, size):
        for name in re.findall(r"=data:(\S+)", " ".join(arm.overrides)):
            assert (public_data / name).is_dir()


@pytest.mark.parametrize("study", built_in_studies())
def test_a_study_runs_at_smoke_size_and_gives_its_report(study, folder, public_data):
    need_its_data(study, "smoke", public_data)
    run_here(folder, "-m", f"experiment={study}", "size=smoke", "tracking.enabled=false")
    assert not run_here(folder, study, program="headrace-report").err
    report = folder / "reports" / study
    page = (report / "README.md").read_text()
    assert "## Findings" in page and "Missing" not in page and "nan" not in page.split()
    assert ("Synthetic data." in page) == (study != "validation")
    manifest = json.loads((report / "manifest.json").read_text())
    if study != "validation" and len({job["seed"] for job in manifest["runs"]}) == 1:
        assert "single policies, not methods" in page
        assert set(manifest["verdicts"]) <= {"cannot tell", "not comparable"}
    run_here(folder, "--overview", program="headrace-report")
    overview = (folder / "reports/README.md").read_text()
    assert f"({study}/README.md)" in overview
    assert all(f"| {answer['question']} |" in overview for answer in manifest["answers"])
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
    if study == "validation":
        assert str((public_data / "brazil-4").parent) not in page + json.dumps(manifest)


@pytest.mark.parametrize("size", ["default", "paper"])
@pytest.mark.parametrize("study", built_in_studies())
def test_the_larger_sizes_have_valid_settings(study, size, public_data):
    need_its_data(study, size, public_data)
    for arm in study_arms(study, size):
        overrides = [text for text in product(arm.overrides)[-1] if "=@" not in text]
        assert settings(*overrides).algorithm.stopping


@pytest.mark.parametrize("study", ["solution_quality", "sampling", "risk", "interval"])
def test_the_headline_studies_have_a_size_for_the_public_case(study, public_data):
    need_its_data(study, "brazil-4", public_data)
    for arm in study_arms(study, "brazil-4"):
        overrides = product(arm.overrides)[-1]
        assert "case.path=data:brazil-4" in overrides
        assert settings(*overrides).algorithm.stopping


def test_validation_has_a_size_for_the_data_that_can_be_fetched():
    def can_be_fetched(arm):
        return data_set(re.findall(r"=data:(\S+)", " ".join(arm.overrides))[-1]).pins

    wanted = list(filter(can_be_fetched, study_arms("validation", "default")))
    assert wanted and study_arms("validation", "fetched") == wanted


def test_one_override_points_a_study_at_a_users_case(tmp_path, public_data):
    case = ["case=csv", f"case.path={public_data / 'brazil-4'}"]
    run_here(tmp_path, "-m", "experiment=expansion", "size=smoke", "tracking.enabled=false", *case)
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
    costs = [result(tmp_path / f"first/{job}")["upper_mean"] for job in range(6)]
    [pair] = pd.read_csv(tables / "methods.csv").to_dict("records")
    assert pair["p-value"] == pytest.approx(ttest_rel(costs[:3], costs[3:]).pvalue)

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


def test_with_one_seed_the_report_says_that_it_compares_policies(tmp_path):
    brief = [*SMALL, "assess=pgp", "simulate=none", "tracking.plots=false"]
    run_here(tmp_path, "-m", *brief, "tree=mc,lhs")
    run_here(tmp_path, program="headrace-report")
    report = tmp_path / "reports/headrace"
    assert "compares single policies, not methods" in (report / "README.md").read_text()
    assert not (report / "tables/methods.csv").exists()

    (tmp_path / "reports/README.md").write_text("A user's own page")
    refusal = run_here(tmp_path, "--overview", program="headrace-report", status=2).err
    assert "is no overview" in refusal


def test_the_arms_of_the_horizon_study_share_their_branches_and_paths():
    def drawn(overrides):
        with hydra.initialize_config_module("headrace.conf", version_base="1.3"):
            config = hydra.compose("config", overrides, return_hydra_config=True)
        chosen, case = load_job(job_of(config, config.hydra, "."))
        tree, paths = chosen.sample_tree(case.problem), chosen.effort.paths.draw(chosen.stream)
        sixth = 6 - case.problem.first_stage
        shocks = tree.outcomes(sixth).shocks.apply(np.ones(4))
        return np.sort(shocks, axis=0), list(paths.realisations(case.problem.process, 0, 9))[sixth]

    arms = {arm.name: product(arm.overrides) for arm in study_arms("horizon", "default")}
    shortest, longest = (drawn([*arms["length"][at], "seed=1"]) for at in (0, -1))
    assert all(map(np.array_equal, shortest, longest))
    assert np.array_equal(drawn([*arms["tail"][0], "seed=1"])[0], longest[0])
    assert not np.array_equal(drawn([*arms["tail"][0], "seed=2"])[0], longest[0])
