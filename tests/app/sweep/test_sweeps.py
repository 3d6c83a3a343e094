import json
import shutil

import pytest
import yaml

from command import QUIET, SMALL, result, run, run_here, store
from hydro_cases import write_small_case

BRIEF = [*SMALL, "tracking.plots=false", "assess=none", "simulate=none"]
OWN_CASE = ["case=csv", "case.path=case"]
NOTING_RULE = """
import pathlib
import headrace as hr

class Noting:
    name = "noting"

    def check(self, progress):
        pathlib.Path("note.txt").touch()
        return hr.Verdict(False)
"""


@pytest.fixture
def thermals(tmp_path):
    (tmp_path / "case").mkdir()
    write_small_case(tmp_path / "case")
    return tmp_path / "case/thermals.csv"


def raise_a_cost(thermals):
    thermals.write_text(thermals.read_text().replace("35.5", "36.5"))


def test_a_glob_under_the_basic_sweeper(tmp_path):
    swept = ["forward=glob(*,exclude=padded)", "hydra/sweeper=basic"]
    done = run_here(tmp_path, "-m", *BRIEF, *QUIET, *swept, "hydra.sweep.dir=sweep")
    jobs = json.loads((tmp_path / "sweep/sweep.json").read_text())["jobs"]
    assert [job["name"] for job in jobs] == ["forward=lhs", "forward=mc", "forward=rqmc"]
    assert "3 of 3 jobs finished" in done.out
    assert "has no job" in run_here(tmp_path, "-m", "forward=glob(x*)", status=2).err


def test_chdir_moves_the_users_code_and_nothing_else(tmp_path, thermals):
    (tmp_path / "noting.py").write_text(NOTING_RULE)
    job = [*BRIEF, *OWN_CASE, "+stopping._target_=noting.Noting", "hydra.job.chdir=true"]
    run_here(tmp_path, "-m", *job, "seed=0,1", "hydra.sweep.dir=sweep")
    run_here(tmp_path, *job, "hydra.run.dir=run")
    notes = {path.parent.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("note.txt")}
    assert notes == {"run", "sweep/0", "sweep/1"}
    run_here(tmp_path, "resume=run", "hydra.job.chdir=true", "stopping.max_iterations=9")
    assert list(tmp_path.rglob("mlflow.db")) == [tmp_path / "mlflow.db"]
    assert [logged.info.status for logged in store(tmp_path)[1]] == ["FINISHED"] * 4


def test_optuna_gets_the_figure_that_the_user_names(tmp_path):
    search = ["-m", *BRIEF, *QUIET, "hydra/sweeper=optuna", "branches.n=range(2,30)"]
    search += ["hydra.sweeper.n_trials=3", "hydra.sweeper.sampler.seed=1", "hydra.sweep.dir=sweep"]
    done = run(tmp_path, *search, "objective=lower_bound")
    best = yaml.safe_load((tmp_path / "sweep/optimization_results.yaml").read_text())["best_value"]
    assert best == min(result(tmp_path / f"sweep/{at}")["lower_bound"] for at in range(3))
    assert "Best parameters" in done.out
    for wrong, message in {"null": "objective=upper_mean", "bound": "lower_bound"}.items():
        refused = run(tmp_path, *search, f"objective={wrong}", status=2)
        assert message in refused.err and "Traceback" not in refused.err


def test_a_sweep_does_not_go_on_with_edited_data(tmp_path, thermals):
    run_here(tmp_path, "-m", *BRIEF, *QUIET, *OWN_CASE, "seed=0,1", "hydra.sweep.dir=sweep")
    shutil.rmtree(tmp_path / "sweep/1")  # as if it had been interrupted between its jobs
    original = thermals.read_text()
    raise_a_cost(thermals)
    for resumed in ("sweep", "sweep/0"):
        refusal = run_here(tmp_path, f"resume={resumed}", status=2).err
        assert "Changed since that run: thermals.csv in case.path." in refusal
    assert not (tmp_path / "sweep/1").exists()
    thermals.write_text(original.replace("35.5", "35.50"))  # other bytes, the same problem
    assert "2 of 2 jobs finished" in run_here(tmp_path / "case", "resume=../sweep").out


def test_a_report_warns_of_data_that_changed_between_its_runs(tmp_path, thermals):
    (tmp_path / "editing.py").write_text(
        NOTING_RULE.replace(
            'pathlib.Path("note.txt").touch()',
            'file = pathlib.Path("case/thermals.csv")\n'
            '        file.write_text(file.read_text().replace("35.5", "36.5"))',
        )
    )
    swept = ["case.stages=3,4", "seed=0,1", "+stopping._target_=editing.Noting"]
    run_here(tmp_path, "-m", *BRIEF, *OWN_CASE, *swept)
    [warning] = run_here(tmp_path, program="headrace-report").err.splitlines()
    assert "case.stages=3 seed=0 against case.stages=3 seed=1" in warning
    assert "data changed during the sweep" in (tmp_path / "reports/headrace/README.md").read_text()


def test_an_arm_takes_the_folder_of_the_job_with_its_own_seed(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "arms:\n  later: horizon.first=2\n  earlier: horizon.last=2 horizon.terminal=@later/seed"
    )
    run_here(
        tmp_path, "-m", "experiment=mine.yaml", *BRIEF, *QUIET, "seed=5,6", "hydra.sweep.dir=s"
    )
    for job in (2, 3):
        config = yaml.safe_load((tmp_path / f"s/{job}/config.yaml").read_text())
        assert config["horizon"]["terminal"] == str(tmp_path / f"s/{job - 2}")
    assert result(tmp_path / "s/0")["train_cpu_seconds"] > 0

    (tmp_path / "mine.yaml").write_text("arms:\n  a: seed=1\n  b: seed=2 horizon.terminal=@a/seed")
    assert (
        "no job of a has the seed" in run_here(tmp_path, "-m", "experiment=mine.yaml", status=2).err
    )
