import json

import pandas as pd
import pytest
import yaml

import headrace as hr
from command import QUIET, SMALL, result, run, run_here, steps, store
from engine_cases import hydro_problem, train


def test_a_default_run_leaves_a_whole_folder_and_a_whole_mlflow_run(tmp_path):
    done = run(tmp_path, *SMALL, "watch=[gap]", "hydra.run.dir=run")
    assert "Optimality gap, 90% interval" in done.out and "ui --backend-store-uri" in done.out
    assert done.out.count("history is synthetic") == 1
    inflows, prices = done.err.splitlines()
    assert "inflow.keep_mean=true" in inflows and "have not settled" in prices
    figures = result(tmp_path / "run")
    assert (figures["format_version"], figures["iterations"]) == (1, 8)
    ends = figures["gap"] + figures["upper_error"] + figures["lower_error"]
    assert figures["gap_bound_relative"] == pytest.approx(ends / figures["upper_mean"])

    problem = hydro_problem(hr.brazil_case(4), hr.MultiplicativeInflows())
    training = train(hr.sample_tree(problem, hr.ConstantBranches(6), hr.LatinHypercube()), 8)
    assert figures["lower_bound"] == training.bound
    assert figures["gap_bound"] == hr.assess(training, 300, 3).gap_bound
    simulated = pd.read_parquet(tmp_path / "run/simulation.parquet")
    assert simulated.equals(hr.simulate(hr.Policy.load(tmp_path / "run", problem), 20))
    summary = pd.read_parquet(tmp_path / "run/stage_summary.parquet").set_index(["output", "stage"])
    storage = simulated.query("stage == 3")["storage[SE]"]
    assert list(summary.loc["storage[SE]", 3][["mean", "q95"]]) == pytest.approx(
        [storage.mean(), storage.quantile(0.95)]
    )

    client, [logged] = store(tmp_path)
    assert logged.info.status == "FINISHED"
    assert (logged.data.params["tree"], logged.data.params["branches.n"]) == ("lhs", "6")
    assert {"version.highspy", "version.headrace", "git_commit", "data_hash"} <= set(
        logged.data.tags
    )
    assert "synthetic" in logged.data.tags["mlflow.note.content"]
    for name, value in figures.items():
        if type(value) in (int, float) and name != "format_version":
            assert logged.data.metrics[name] == value
    for metric in ("lower_bound", "forward_high", "forward_gap", "cuts", "lp_solves", "gap/value"):
        assert steps(client, logged, metric) == list(range(1, 9))
    assert steps(client, logged, "lbe_bound") == [1, 2, 3]
    artifacts = {
        item.path
        for at in (None, "plots")
        for item in client.list_artifacts(logged.info.run_id, at)
    }
    assert {"config.yaml", "policy.npz", "iterations.csv", "plots/convergence.png"} <= artifacts
    assert {"plots/inflows.png", "plots/fan_storage.png", "plots/water_values.png"} <= artifacts
    assert {"monthly.csv", "results.xlsx", "plots/prices.png", "plots/storage.png"} <= artifacts
    assert steps(client, logged, "prices/move") == [4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("brances.n=3", "no key 'brances.n'"),
        ("tree=sobol", "tree must be one of kmeans, lhs, mc, rqmc"),
        ("stopping=5", "must be a string"),
        ("branches.n=0", "branches: n must be"),
        ("case=csv", "case.path must be given"),
        ("case=csv case.path=nowhere", "there is no nowhere"),
        ("case.stages=100000", "the limit is 2,400"),
        ("case=inventory inflow=par", "hydro cases only"),
        ("what_if.demand_scale={West:2}", "West"),
        ("resume=nowhere", "no folder nowhere"),
        ("-m solver=a,b", "solver must be one of"),
        ("-m tree=mc,sobol", "tree must be one of"),
        ("-m experiment=nothing", "experiment must be"),
    ],
)
def test_a_mistake_gives_a_short_message_and_leaves_nothing(tmp_path, arguments, message):
    done = run_here(tmp_path, *arguments.split(), status=2)
    assert message in done.err and len(done.err.splitlines()) <= 2
    assert not list(tmp_path.iterdir())


def test_simulation_along_the_record_and_an_earlier_run_is_set_aside(tmp_path):
    run_here(tmp_path, *SMALL, *QUIET, "assess=none", "hydra.run.dir=run")
    first = result(tmp_path / "run")
    run_here(
        tmp_path,
        *SMALL,
        *QUIET,
        "assess=pgp",
        "risk=avar",
        "horizon.valued=2",
        "simulate=history",
        "hydra.run.dir=run",
    )
    assert result(tmp_path / "run/earlier-1") == first
    figures = result(tmp_path / "run")
    assert not figures["risk_neutral"] and figures["valued_mean"] < figures["cost_q05"]
    system = hr.brazil_case(4)
    march = system.inflows.history[:, 2, system.inflows.series.index("S")]
    simulated = pd.read_parquet(tmp_path / "run/simulation.parquet").query("stage == 2")
    assert list(simulated["inflow[S]"]) == pytest.approx(list(march))


def test_a_case_is_exported_and_read_back(tmp_path):
    case = [
        "case=cascade",
        "case.plants=8",
        "case.stages=3",
        "inflow=historical",
        "inflow.years=[1945,1947]",
    ]
    run_here(tmp_path, "tables", *case, program="headrace-export")
    run_here(tmp_path, "tree.sof.json", *case, program="headrace-export")
    tables = hydro_problem(hr.read_case(tmp_path / "tables"), hr.HistoricalInflows([1945, 1947]))
    optimum = hr.solve_extensive_form(hr.read_sof(tmp_path / "tree.sof.json").problem)
    assert hr.solve_extensive_form(tables) == pytest.approx(optimum)
    assert (
        "exists already"
        in run_here(tmp_path, "tree.sof.json", *case, program="headrace-export", status=2).err
    )


def test_the_newsvendor_file(tmp_path, public_data):
    path = public_data / "sof/news_vendor.sof.json"
    done = run_here(
        tmp_path,
        "case=sof",
        f"case.path={path}",
        "stopping.max_iterations=10",
        *QUIET,
        "hydra.run.dir=run",
    )
    assert "Upper bound, true problem" in done.out
    assert result(tmp_path / "run")["lower_bound"] == pytest.approx(5)
    assert len(json.loads((tmp_path / "run/sof_results.json").read_text())["scenarios"]) == 3
    assert yaml.safe_load((tmp_path / "run/config.yaml").read_text())["case"]["path"] == str(path)


def test_the_console_speaks_of_a_profit_and_its_lower_tail(tmp_path):
    averse = ["case=portfolio", "risk=avar", "assess=pgp", "simulate=none", "hydra.run.dir=run"]
    out = run_here(tmp_path, *SMALL, *QUIET, *averse).out
    assert "Upper bound" in out and "mean profit" in out and "cost" not in out.split("Run f")[0]
    profits = pd.read_parquet(tmp_path / "run/costs.parquet")["cost"]
    assert f"5%: {profits.quantile(0.05):,.6g}, 1%: {profits.quantile(0.01):,.6g}" in out
