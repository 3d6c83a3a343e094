import math
import tempfile

import highspy
import numpy as np
import pytest

import headrace as hr
from headrace.base.errors import StageError
from headrace.lp.diagnosis import explain_failure, scaling_warning
from headrace.lp.highs.model import silent_highs

NOTHING = np.zeros(0)


def dry_reservoir():
    model = hr.Model(2)
    for stage in model.stages:
        volume, hydro = stage.state("volume", initial=60), stage.variable("hydro[São João]")
        thermal, other = stage.variable("thermal", upper=40), stage.variable("bystander")
        inflow = stage.random("inflow", hr.Discrete([5, 90]) if stage.number > 1 else 40)
        stage.constraint("inflow balance", volume.outgoing == volume.incoming + inflow - hydro)
        stage.constraint("demand", hydro + thermal == 100)
        stage.constraint("unrelated", other >= 1)
        stage.objective(thermal)
    return model.build()


def test_an_infeasible_stage_names_its_conflict_and_writes_its_lp(tmp_path):
    message = str(explain_failure(dry_reservoir(), 1, np.array([2.0]), np.array([5.0]), tmp_path))
    for part in (
        "stage 2 is infeasible",
        "incoming state: volume = 2",
        "realisation: inflow = 5",
        "inflow balance (== 7), demand (== 100)",
        "volume >= 0, thermal <= 40",
        "relatively complete recourse",
        str(tmp_path / "stage_2.lp"),
    ):
        assert part in message
    assert "unrelated" not in message
    assert "bystander" not in message
    highs = silent_highs()
    highs.readModel(str(tmp_path / "stage_2.lp"))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    assert highs.getLp().row_names_ == ["_inflow_balance", "demand", "unrelated"]


@pytest.mark.parametrize("solver", ["fast", "highs"])
def test_training_raises_the_explanation(solver, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    algorithm = hr.Algorithm(stopping=hr.IterationLimit(5), solver=solver)
    with pytest.raises(StageError, match=r"(?s)stage 2 is infeasible.*inflow = 5.*demand"):
        hr.train(dry_reservoir(), algorithm, seed=0)
    assert list(tmp_path.glob("*/stage_2.lp"))


def test_a_row_without_variables_can_be_the_conflict(tmp_path):
    model = hr.Model(1)
    [stage] = model.stages
    stage.constraint("cap", stage.state("x", initial=3).incoming <= 1)
    error = explain_failure(model.build(), 0, np.array([3.0]), NOTHING, tmp_path)
    assert "conflicting constraints: cap" in str(error)


@pytest.mark.parametrize("with_row", [False, True])
def test_an_unbounded_stage_names_the_variable(with_row, tmp_path):
    model = hr.Model(1, "max")
    [stage] = model.stages
    debt, tame = stage.variable("cash", lower=-math.inf), stage.variable("tame", upper=1)
    if with_row:
        stage.constraint("limit", debt + tame <= 3)
    stage.objective(tame - debt)
    message = str(explain_failure(model.build(), 0, NOTHING, NOTHING, tmp_path))
    assert "stage 1 is unbounded" in message
    assert "without limit as: cash falls\n" in message
    assert "training starts with none" in message


def test_a_folder_that_cannot_be_written_does_not_hide_the_explanation(tmp_path):
    (tmp_path / "file").touch()
    error = explain_failure(dry_reservoir(), 1, np.zeros(1), np.zeros(1), tmp_path / "file")
    assert "demand" in str(error)
    assert "could not be written" in str(error)


def scaled(cost=1e4, entry=1.0, upper=2e5, unit=1.0):
    model = hr.Model(2)
    for stage in model.stages:
        x, y = stage.variable("x", upper=upper), stage.variable("y")
        stage.constraint("mix", x + unit * y >= 50 + 1e-14 * stage.random("rain", 1))
        stage.constraint("share", x + entry * unit * y <= 70)
        stage.objective(0.0005 * x + cost * unit * y)
    return model.build()


@pytest.mark.parametrize("options", [{}, {"upper": 1e15}, {"unit": 1e12}, {"unit": 1e-12}])
def test_what_scaling_mends_passes_in_silence(options):
    assert scaling_warning(scaled(**options)) is None


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"cost": 1e9}, "0.0005 (cost of x) to 1e+09 (cost of y)"),
        ({"entry": 1e-13}, "1e-13 (y in share)"),
    ],
)
def test_bad_scaling_names_the_worst_numbers(options, part):
    assert part in scaling_warning(scaled(**options))
