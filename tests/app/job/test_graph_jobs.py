"""A user's own models on policy graphs, through the command."""

import numpy as np
import pandas as pd
import pytest

import headrace as hr
from command import QUIET, numbers, result, run, run_here, store
from graph_cases import Shop, climate, random_graph, valley

MODELS = """
from scipy import stats

import headrace as hr
from graph_cases import Shop, climate, random_graph, valley


def make(kind):
    rain = stats.uniform(10, 60) if kind.startswith("sampled") else None
    if kind.endswith("markov"):
        return valley(climate(), rain)
    if kind.endswith("general"):
        return valley(random_graph(3), rain, sense="max")
    graph = hr.cycle(3, back_to=2)
    return valley(graph, rain, 0.7) if rain else Shop(graph, 0.7).problem()
"""
OWN = ["case=own", "--config-dir=conf"]
SMALL = ["branches.n=4", "forward.paths=8", "stopping.max_iterations=12", "assess.paths=300"]
SMALL += ["assess.trees=3", "simulate.paths=300"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "conf/case").mkdir(parents=True)
    (tmp_path / "conf/case/own.yaml").write_text("_target_: graph_models.make\nkind: markov\n")
    (tmp_path / "graph_models.py").write_text(MODELS)
    return tmp_path


def job(folder, kind, *more, name="run", status=0):
    line = [*SMALL, *QUIET, f"case.kind={kind}", *more, f"hydra.run.dir={name}", *OWN]
    return run_here(folder, *line, status=status)


@pytest.mark.parametrize("kind", ["markov", "general", "cycle"])
def test_a_run_finds_the_optimum_and_summarises_paths_of_any_length(folder, kind):
    job(folder, kind, "stopping.max_iterations=40", "forward=lhs")
    problem, found = (
        {
            "markov": valley(climate()),
            "general": valley(random_graph(3), sense="max"),
            "cycle": Shop(hr.cycle(3, back_to=2), 0.7).problem(),
        }[kind],
        result(folder / "run"),
    )
    is_cycle = kind == "cycle"
    optimum = Shop(problem.graph, 0.7).optimum() if is_cycle else hr.solve_extensive_form(problem)
    assert found["lower_bound"] == pytest.approx(optimum, rel=1e-5)
    assert abs(found["simulation_mean"] - optimum) < 2.5 * found["simulation_error"]
    assert "gap_bound" in found
    shape = found["stages"], found["nodes"], found["has_cycle"]
    assert shape == (problem.length, len(problem.stages), is_cycle)

    table = pd.read_parquet(folder / "run/simulation.parquet")
    assert set(table["node"]) == set(problem.graph.names)
    summary = pd.read_parquet(folder / "run/stage_summary.parquet").set_index("output").loc["cost"]
    costs = table.groupby("stage")["cost"]
    expected = np.column_stack([costs.mean(), costs.quantile(0.75), costs.count()])
    assert summary[["mean", "q75", "paths"]].to_numpy() == pytest.approx(expected)


def test_a_sampled_cycle_gets_its_cost_and_the_reason_for_having_no_interval(folder):
    done = job(folder, "sampled_cycle", "simulate.stages=9", "horizon.valued=7")
    assert "3 stages, with a cycle from stage 2" in done.out
    assert "No interval on the gap" in done.out
    found = result(folder / "run")
    assert found["valued_mean"] < found["upper_mean"] and "gap_bound" not in found
    lengths = pd.read_parquet(folder / "run/simulation.parquet").groupby("path").size()
    assert set(lengths) == {found["simulated_stages"]} == {9}


@pytest.mark.parametrize(
    ("kind", "keys", "reason"),
    [
        ("sampled_cycle", "assess=cic", "every lap of a sampled tree"),
        ("sampled_cycle", "assess=mrp", "every lap of a sampled tree"),
        ("sampled_cycle", "assess=mrp assess.target=0.1", "every lap of a sampled tree"),
        ("cycle", "tree.sample_finite=true assess=cic", "every lap of a sampled tree"),
        ("markov", "risk=avar assess=pgp forward.weighted=true", "need a chain"),
        ("markov", "horizon.last=2", "only a chain"),
        ("markov", "horizon.valued=5", "first 5 of 4 stages"),
        ("markov", "simulate.stages=5", "ends after 4"),
        ("cycle", "simulate.stages=0", "simulate.stages"),
    ],
)
def test_what_a_graph_cannot_do_is_refused_before_any_training(folder, kind, keys, reason):
    assert reason in job(folder, kind, *keys.split(), status=2).err
    assert not (folder / "run").exists()


@pytest.mark.parametrize("kind", ["sampled_general", "sampled_cycle"])
def test_a_resumed_run_has_the_numbers_of_an_unbroken_one(folder, kind):
    job(folder, kind, "cuts=level1", name="whole")
    job(folder, kind, "cuts=level1", "stopping.max_iterations=5")
    run_here(folder, "resume=run", "stopping.max_iterations=12")
    assert numbers(folder / "run") == numbers(folder / "whole")
    job(folder, kind, "warm_start=whole", "stopping.max_iterations=1", "assess=none", name="warm")
    first, warm = result(folder / "whole"), result(folder / "warm")
    assert warm["lower_bound"] == pytest.approx(first["lower_bound"], rel=0.01)


@pytest.mark.parametrize("kind", ["sampled_markov", "cycle", "sampled_cycle"])
def test_a_target_is_met(folder, kind):
    job(folder, kind, "assess.target=0.1", "simulate=none")
    assert result(folder / "run")["target_met"]


def test_a_sweep_is_plotted_tracked_and_reported(folder):
    kinds = "case.kind=sampled_markov,cycle"
    run_here(folder, "-m", *SMALL, kinds, "hydra.sweep.dir=sweep", *OWN)
    assert (folder / "sweep/1/plots/fan_outputs.png").exists()
    _, (_, markov, cycle) = store(folder)
    assert (markov.data.metrics["nodes"], cycle.data.metrics["stages"]) == (8, 3)
    run_here(folder, program="headrace-report")
    assert "sampled_markov" in (folder / "reports/headrace/tables/metrics.md").read_text()


def test_any_number_of_ranks_gives_the_same_numbers(folder, request):
    line = [*SMALL, *QUIET, "case.kind=sampled_markov,sampled_cycle", "forward.paths=40"]
    line = ["-m", *line, "stopping.max_iterations=4", "assess.control_paths=130"]
    run_here(folder, *line, "hydra.sweep.dir=1", *OWN)
    tests = {"PYTHONPATH": str(request.config.rootpath / "tests")}
    run(folder, *line, "hydra.sweep.dir=3", *OWN, ranks=3, env=tests)
    for index in "01":
        alone, shared = folder / "1" / index, folder / "3" / index
        assert "3 ranks" in (shared / "headrace.log").read_text()
        assert numbers(alone) == numbers(shared)
        tables = [pd.read_parquet(each / "simulation.parquet") for each in (alone, shared)]
        assert tables[0].equals(tables[1])
