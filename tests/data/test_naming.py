"""`data:NAME` in place of a path. A built-in case stands in for the data set."""

import json
import shutil
from pathlib import Path

import pytest

import headrace as hr
from command import QUIET, result, run_here

BRIEF = ["case=csv", "case.path=data:brazil-4", "case.stages=2", "branches.n=2", "forward.paths=1"]
BRIEF += ["assess=none", "simulate=none", "stopping.max_iterations=2", *QUIET]


def test_the_users_folder_comes_before_the_cache(cache, tmp_path, monkeypatch):
    for folder in (cache / "jade", cache / "sof", tmp_path / "mine/jade"):
        folder.mkdir(parents=True)
    monkeypatch.setenv("HEADRACE_DATA", str(tmp_path / "mine"))
    assert hr.data_path("data:jade/test1") == tmp_path / "mine/jade/test1"
    assert hr.data_path(Path("data:sof/")) == cache / "sof"

    monkeypatch.setenv("HEADRACE_DATA", str(tmp_path / "mien"))
    with pytest.raises(hr.InputError, match="HEADRACE_DATA: there is no folder"):
        hr.data_path("data:sof")


def test_other_paths_keep_their_meaning(cache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data:2024").mkdir()
    for path in ("brazil-4", "../data/jade", "./data:jade", "data:2024/case"):
        assert hr.data_path(path) == Path(path)
    assert hr.data_path("~/case") == Path.home() / "case"
    with pytest.raises(hr.InputError, match="unknown data set '2025'"):
        hr.data_path("data:2025")


@pytest.mark.parametrize(
    "read", [hr.read_case, hr.read_deck, hr.read_jade, hr.read_msp, hr.read_sof]
)
def test_a_reader_gives_the_command_for_missing_data(read, cache):
    with pytest.raises(hr.InputError, match="Fetch it with: headrace-data jade"):
        read("data:jade/test1")


def test_a_sweep_keeps_the_name_and_resumes_where_the_data_lies_elsewhere(
    cache, tmp_path, monkeypatch
):
    sweep = ["-m", *BRIEF, "seed=0", "hydra.sweep.dir=sweep", "hydra.job.chdir=true"]
    assert "headrace-data brazil-4" in run_here(tmp_path, *sweep, status=2).err

    hr.write_case(hr.brazil_case(2), tmp_path / "mine/brazil-4")
    monkeypatch.setenv("HEADRACE_DATA", "mine")
    run_here(tmp_path, *sweep)
    shutil.move(tmp_path / "mine", cache)
    monkeypatch.delenv("HEADRACE_DATA")
    run_here(tmp_path, "resume=sweep", "seed=0,1")
    assert result(tmp_path / "sweep/1")["iterations"] == 2

    run_here(tmp_path, "resume=sweep/0", "stopping.max_iterations=3")
    assert result(tmp_path / "sweep/0")["iterations"] == 3

    run_here(tmp_path, "sweep", program="headrace-report")
    manifest = (tmp_path / "reports/sweep/manifest.json").read_text()
    assert "case.path=data:brazil-4" in json.loads(manifest)["runs"][0]["overrides"]
    assert str(tmp_path) not in manifest
