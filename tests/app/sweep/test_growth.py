"""A sweep that is resumed, with or without new values."""

import json
import shutil

import pytest

from command import QUIET, numbers, run, run_here, store
from headrace.tracking.sweep_folder import job_folders, read_plan

TINY = ["case=inventory", "case.stages=2", "branches.n=3", "stopping.max_iterations=2"]
TINY += ["forward.paths=2", "assess=none", "simulate=none", "hydra.sweep.dir=sweep"]


def start(folder, *arguments, **options):
    return run_here(folder, "-m", *TINY, *QUIET, *arguments, **options)


def jobs(folder):
    plan = read_plan(folder / "sweep")
    found = job_folders(folder / "sweep", plan)
    return {job["name"]: found.get(index) for index, job in enumerate(plan["jobs"])}


def test_a_grown_sweep_is_the_sweep_that_its_arguments_make(tmp_path):
    start(tmp_path, "seed=0,1")
    written = (tmp_path / "sweep/0/result.json").stat().st_mtime_ns
    # The earlier jobs had the default of this group, which they keep.
    done = run_here(tmp_path, "-m", "resume=sweep", "tree=mc,rqmc")
    assert done.out.count("finished already") == 2 and not done.err
    assert "4 of 4" in run_here(tmp_path, "resume=sweep", "seed=1", "tree='mc'").out
    assert (tmp_path / "sweep/0/result.json").stat().st_mtime_ns == written

    (tmp_path / "whole").mkdir()
    arguments = read_plan(tmp_path / "sweep")["arguments"]
    run_here(tmp_path / "whole", "-m", *arguments, "hydra.sweep.dir=sweep")
    grown, whole = jobs(tmp_path), jobs(tmp_path / "whole")
    assert grown.keys() == whole.keys()
    assert all(numbers(grown[name]) == numbers(whole[name]) for name in whole)


def test_folders_may_have_any_name_but_not_the_same(tmp_path):
    pattern = "hydra.sweep.subdir=${hydra:runtime.choices.case}/s${seed}"
    assert "to both" in start(tmp_path, "seed=0,1", "tree=mc,lhs", pattern, status=2).err
    start(tmp_path, "seed=4,5", pattern)
    shutil.rmtree(tmp_path / "sweep/inventory/s4")
    done = run_here(tmp_path, "resume=sweep", "seed=6")
    assert done.out.count("finished already") == 1
    assert jobs(tmp_path) == {f"seed={n}": tmp_path / f"sweep/inventory/s{n}" for n in range(4, 7)}
    assert "to both" in run_here(tmp_path, "resume=sweep", "tree=rqmc,mc", status=2).err
    start(tmp_path, "seed=3", pattern)
    assert (tmp_path / "sweep/earlier-1/inventory/s6/result.json").exists()


def test_new_jobs_that_could_not_be_compared_are_refused(tmp_path):
    (tmp_path / "conf/stopping").mkdir(parents=True)
    rule = tmp_path / "conf/stopping/mine.yaml"
    rule.write_text("_target_: headrace.TimeLimit\nseconds: 500\n")
    start(tmp_path, "--config-dir", "conf", "stopping=mine")
    plan = (tmp_path / "sweep/sweep.json").read_text()
    assert "stay as they are" in run_here(tmp_path, "resume=sweep", "stopping.seconds=9").err
    refusals = {
        "stopping.max_iterations=3": "ran with stopping.max_iterations=2, not 3",
        "watch=[gap]": "could not be compared",
        "branches.n=3,0": "n must be",
        "+new=1,2": "no value of new",
        "size=smoke,paper": "size cannot be swept",
    }
    for change, message in refusals.items():
        assert message in run_here(tmp_path, "resume=sweep", "seed=0,1", change, status=2).err
    rule.write_text(rule.read_text().replace("500", "600"))
    assert "seconds=500, not 600" in run_here(tmp_path, "resume=sweep", "seed=0,1", status=2).err
    assert (tmp_path / "sweep/sweep.json").read_text() == plan

    run_here(tmp_path, "resume=sweep", "seed=0,1", "stopping.seconds=500")
    assert not run_here(tmp_path, "resume=sweep", "seed=2").err  # which remembers the 500


def test_a_job_that_was_refused_does_not_keep_its_sweep_from_growing(tmp_path):
    start(tmp_path, "forward.paths=0,2", status=2)
    assert "2 of 4" in run_here(tmp_path, "resume=sweep", "seed=0,1", status=2).out


def test_a_study_grows_in_the_arms_that_sweep_the_key(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "arms:\n  reference: tree=lhs\n  cold: tree=mc seed=1,2\n"
        "  warm: tree=mc seed=1,2 warm_start=@cold/seed"
    )
    start(tmp_path, "experiment=mine.yaml")
    (tmp_path / "mine.yaml").unlink()
    assert "7 of 7" in run_here(tmp_path, "resume=sweep", "seed=3").out
    found = jobs(tmp_path)
    config = json.loads((found["warm seed=3"] / "run.json").read_text())["config"]
    assert config["warm_start"] == str(found["cold seed=3"])
    assert read_plan(tmp_path / "sweep")["additions"] == ["seed=3"]
    assert "differ in tree" in run_here(tmp_path, "resume=sweep", "tree=mc,lhs", status=2).err


@pytest.mark.usefixtures("ready_store")
def test_mlflow_gets_new_jobs_and_the_end_of_one_that_was_cut_off(tmp_path):
    start(tmp_path, "seed=0")
    journal = tmp_path / "sweep/0/tracking.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    run(
        tmp_path,
        "resume=sweep",
        "seed=0,1",
        "tracking.enabled=true",
        "tracking.plots=true",
        "hydra/launcher=submitit_local",
    )
    assert len(list(tmp_path.glob("sweep/.submitit/*/*_submitted.pkl"))) == 1
    client, (parent, *children) = store(tmp_path)
    assert {one.info.status for one in (parent, *children)} == {"FINISHED"}
    assert [child.info.run_name for child in children] == ["seed=0", "seed=1"]
    assert [child.data.tags["swept.seed"] for child in children] == ["0", "1"]
    assert {child.data.tags["mlflow.parentRunId"] for child in children} == {parent.info.run_id}
    summary = {item.path for item in client.list_artifacts(parent.info.run_id, "summary")}
    assert summary >= {"summary/summary.csv", "summary/summary.png"}

    shutil.rmtree(tmp_path / "sweep/summary")
    (tmp_path / "sweep/summary").touch()  # which keeps it from being written
    done = run_here(tmp_path, "resume=sweep", "tracking.enabled=true", "tracking.plots=true")
    assert "the sweep has no summary" in done.err and "2 of 2 jobs finished" in done.out
