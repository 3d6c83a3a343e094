"""The newer estimators and `assess.target`, through the command."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import headrace as hr
from command import QUIET, SMALL, finish, numbers, result, run, run_here, start, wait_for
from engine_cases import hydro_problem

TARGET = [
    *SMALL,
    *QUIET,
    "case=inventory",
    "stopping.max_iterations=2",
    "case.stages=3",
    "assess.target=0.0025",
    "simulate=none",
]


def test_the_estimators_are_swept_against_the_papers(tmp_path):
    swept = ["assess=cic,mrp", "assess.control_paths=null,40", "simulate=none"]
    done = run_here(tmp_path, "-m", *SMALL, *QUIET, *swept, "hydra.sweep.dir=sweep")
    cic, controlled, usual, mrp = (result(tmp_path / f"sweep/{job}") for job in range(4))
    assert [one["method"] for one in (cic, controlled, mrp)] == [
        "cic",
        "cic+control_variate",
        "mrp+control_variate",
    ]
    assert (usual["control_paths"], mrp["control_paths"]) == (512, 40)
    assert cic["lbe_bounds"] == mrp["lbe_bounds"] and cic["cost_q95"] == mrp["cost_q95"]
    assert controlled["upper_mean"] == mrp["upper_mean"] != cic["upper_mean"]
    assert mrp["gap_bound"] == pytest.approx(np.mean(mrp["tree_gaps"]) + mrp["gap_error"])
    assert done.out.count("Mean gap on LBE's trees") == 2
    assert len(pd.read_parquet(tmp_path / "sweep/3/costs.parquet")) == 300

    problem = hydro_problem(hr.brazil_case(4), hr.MultiplicativeInflows())
    tree = hr.sample_tree(problem, hr.ConstantBranches(6), hr.LatinHypercube())
    training = hr.train(tree, hr.Algorithm(hr.IterationLimit(8), forward=hr.Forward(4)))
    interval = hr.assess(training, 300, 3, method="mrp", control=hr.ControlVariate(40))
    assert interval.gap_bound == mrp["gap_bound"]


def test_a_target_gives_the_same_numbers_on_any_ranks_and_across_a_break(tmp_path):
    done = run_here(tmp_path, *TARGET, "hydra.run.dir=whole")
    figures = result(tmp_path / "whole")
    assert figures["target_met"] and figures["gap_bound_relative"] <= 0.0025
    assert "Pilot 2" in done.out and figures["iterations"] == 2
    assert f"a policy of {figures['policy_iterations']} iterations" in done.out

    process = start(tmp_path, *TARGET, "ranks=2", "hydra.run.dir=run")
    wait_for((tmp_path / "run/target_state/checkpoint.npz").exists, process)
    process.send_signal(signal.SIGTERM)
    finish(process, 143)
    assert "Resuming the target" in run(tmp_path, "resume=run", "ranks=3", "hydra.run.dir=copy").out
    assert numbers(tmp_path / "copy") == numbers(tmp_path / "whole")

    assert "Pilot" not in run_here(tmp_path, "resume=copy").out
    assert numbers(tmp_path / "copy") == numbers(tmp_path / "whole")
    (tmp_path / "copy/target_state/state.json").write_text('{"format_version": 1}')
    assert "state.json" in run_here(tmp_path, "resume=copy", status=2).err


def test_a_stored_target_keeps_its_policy_and_its_trees(tmp_path):
    stored = Path(__file__).parents[2] / "stored/target-1"
    shutil.copytree(stored, tmp_path / "run")
    done = run_here(tmp_path, "resume=run")
    assert "Resuming the target after iteration 14" in done.out and "Pilot" not in done.out
    assert result(tmp_path / "run")["tree_gaps"] == result(stored)["tree_gaps"]


def test_a_stored_target_keeps_its_dual_paths(tmp_path):
    stored = Path(__file__).parents[2] / "stored/target-2"
    shutil.copytree(stored, tmp_path / "run")
    assert "Pilot" not in run_here(tmp_path, "resume=run").out
    for key in ("dual_paths", "control_paths", "policy_iterations"):
        assert result(tmp_path / "run")[key] == result(stored)[key]


def test_overlapping_start_years_are_not_taken_as_independent(tmp_path):
    history = ["case.stages=36", "stopping.max_iterations=2", "assess=none", "simulate=history"]
    run_here(tmp_path, *SMALL, *QUIET, *history, "hydra.run.dir=run")
    costs = pd.read_parquet(tmp_path / "run/simulation.parquet").groupby("path").present_cost.sum()
    assert result(tmp_path / "run")["simulation_error"] > 1.2 * 1.66 * costs.sem()
