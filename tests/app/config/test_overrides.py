"""Paths as the shell passes them, and Hydra's `~key`."""

import hydra
import pytest
import yaml

import headrace as hr
from command import QUIET, SMALL, result, run_here
from headrace.app.config.job import job_of
from headrace.app.config.overrides import as_meant
from headrace.app.config.settings import read_settings
from hydro_cases import write_small_case

BRIEF = [*SMALL, *QUIET, "assess=none", "simulate=none"]
NAMES = [
    *("Revisão(2)", "2025.10", "007", "1e3", "true", "my case", " edge ", "a,b", "a=b", "[old]"),
    *("it's", '"q"', "a\\", "a\\,b", "${x}", "range(1,3)", "~lock", "#1;&", "水"),
]


def job(*overrides):
    with hydra.initialize_config_module("headrace.conf", version_base="1.3"):
        config = hydra.compose("config", as_meant(overrides), return_hydra_config=True)
    return job_of(config, config.hydra, ".")


def case_in(folder):
    folder.mkdir()
    write_small_case(folder)


@pytest.mark.parametrize("name", NAMES)
def test_a_path_arrives_as_typed(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    keys = ("case.path", "horizon.terminal", "resume", "+case.prices_file")
    config = job("case=csv", *(f"{key}={name}" for key in keys)).config
    assert config["case"]["path"] == config["case"]["prices_file"] == name
    assert config["horizon"]["terminal"] == config["resume"] == name


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ('"Revisão(2)"', "Revisão(2)"),
        (r"a\ b\(2\)", "a b(2)"),
        ("~/case", "/home/ana/case"),
        ("'~/my case'", "/home/ana/my case"),
        ("${oc.env:HOME}/Revisão(${seed})", "/home/ana/Revisão(0)"),
        ("2025.10", "2025.10"),
        ("null", None),
    ],
)
def test_hydras_own_ways_to_write_a_path_still_work(monkeypatch, typed, meant):
    monkeypatch.setenv("HOME", "/home/ana")
    assert job(f"horizon.terminal={typed}").config["horizon"]["terminal"] == meant


def test_a_run_is_read_written_and_resumed_at_awkward_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    case_in(tmp_path / "Revisão(2) ${x}")
    case = ["case=csv", "case.path=~/Revisão(2) ${x}"]
    run_here(tmp_path, *BRIEF, *case, "hydra.run.dir=2025.10")
    run_here(tmp_path, "resume=2025.10", "stopping.max_iterations=9", "hydra.run.dir=~/saída (1)")
    assert result(tmp_path / "saída (1)")["iterations"] == 9
    run_here(tmp_path, "exported", *case, "case.stages=3", program="headrace-export")


def test_paths_are_swept(tmp_path):
    names = ["Revisão(1)", "2025.10", "a,b"]
    for name in names:
        case_in(tmp_path / name)
    paths = "case.path=Revisão(1),2025.10,'a,b'"
    run_here(tmp_path, "-m", *BRIEF, "case=csv", paths, "hydra.sweep.dir=Março, 1.10")
    configs = [tmp_path / f"Março, 1.10/{at}/config.yaml" for at in range(3)]
    assert [yaml.safe_load(path.read_bytes())["case"]["path"] for path in configs] == names
    assert run_here(tmp_path, "resume=Março, 1.10").out.count("finished already") == 3


def test_removing_turns_a_group_off_and_takes_a_key_back_to_its_default():
    groups = ["~assess", "~simulate", "~risk", "~cuts", "~schedule", "~stopping", "~watch"]
    config = job("risk=avar", "watch=[gap]", *groups, "~tracking").config
    assert config == job("assess=none", "simulate=none", "tracking.enabled=false").config
    changes = ["seed=3", "horizon.last=2", "forward.paths=5"]
    removals = ["~seed", "~horizon", "~forward.paths", "~forward.blocks", "~resume"]
    assert job(*changes, *removals).config == job().config
    own = job("~case.stages", "~tree.sequence")
    assert "stages" not in own.config["case"]
    assert read_settings(own).tree_sampler == hr.QuasiMonteCarlo()


@pytest.mark.parametrize(
    ("override", "message"),
    [("~tree", "needs a tree"), ("~case.stags", "no key 'case.stags'"), ("~sed", "'sed'")],
)
def test_what_cannot_be_removed_is_refused(tmp_path, override, message):
    assert message in run_here(tmp_path, override, status=2).err


def test_a_sweep_and_its_job_resume_without_a_removed_key(tmp_path):
    run_here(tmp_path, "-m", *BRIEF, "~case.discount", "~simulate", "hydra.sweep.dir=sweep")
    assert "finished already" in run_here(tmp_path, "resume=sweep").out
    run_here(tmp_path, "resume=sweep/0", "stopping.max_iterations=9")
    assert result(tmp_path / "sweep/0")["iterations"] == 9
