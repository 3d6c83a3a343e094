"""A hydro case's cycle against long chains of the same case."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import headrace as hr
from command import QUIET, result, run_here
from headrace.experiments import end_effect
from headrace.hydro.cycle import unrolled
from headrace.model.earlier_identity import fingerprint
from headrace.model.process import FiniteNoise
from hydro_cases import write_small_case

pytestmark = pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")

DISCOUNT = 0.85
RULES = {
    "reservoir_rules": "name,storage_curve,storage_curve_penalty,curve_month\nSerra,500,60,4\n",
    "advance_dispatch": "name,lead_months\nGás,2\n",
    "thermal_minima": "name,level,month,min_generation\nCarvão,peak,2,90\n",
    "link_groups": "group,from,to,weight\ng,Norte,Hub,1\n",
    "group_limits": "group,month,limit\ng,2,150\n",
    "water_links": "upper,lower,stored_share\nSerra,Vale,0.1\n",
}
SEASONAL = {
    "reservoir_changes": "name,month,evaporation,filling_loss\nVale,12,9.5,\nVale,,,0\n",
    "thermal_changes": "name,month,max_generation,cost\nGás,11,60,135\n",
    "exchange_changes": None,
    "deficit_changes": None,
}
LAGGED = hr.PeriodicAutoregressiveInflows(order=2, annual=True)


def case(folder, stages, discount=DISCOUNT, **tables):
    return hr.read_case(write_small_case(folder, **tables), stages, discount)


def problem_of(system, model=LAGGED):
    return hr.build_problem(system, model.fit(system))


def without_noise(problem):
    steps = tuple(replace(step, noise=FiniteNoise.none()) for step in problem.process)
    return replace(problem, process=steps)


@pytest.mark.parametrize(("stages", "is_random"), [(12, False), (12, True), (17, False)])
def test_the_optimum_is_that_of_a_very_long_chain(tmp_path, stages, is_random):
    """With lags, orders and a curve's year that all reach into the next lap."""
    period = {"study_period": "study_stages,first_inflow\n2,random\n"} if is_random else {}
    short, long = (case(tmp_path, n, **RULES, **SEASONAL, **period) for n in (stages, 100))
    tree = hr.sample_tree(without_noise(problem_of(hr.close_cycle(short))))
    training = hr.train(tree, hr.Algorithm(hr.IterationLimit(60), forward=hr.Forward(8)))
    optimum = hr.solve_extensive_form(without_noise(problem_of(long)))
    assert training.bound == approx(optimum, rel=1e-5)
    assert hr.solve_extensive_form(without_noise(problem_of(short))) < 0.97 * optimum


@pytest.mark.parametrize(
    "model",
    [
        hr.HistoricalInflows(),
        hr.MultiplicativeInflows(order=3),
        hr.PeriodicAutoregressiveInflows(noise="conditional"),
        LAGGED,
    ],
)
def test_later_laps_have_the_inflows_of_a_long_chain(tmp_path, model):
    cycle = problem_of(hr.close_cycle(case(tmp_path, 15)), model)
    node, own, chain = 0, np.empty((5, 0)), np.empty((5, 0))
    for step in model.fit(case(tmp_path, 50)):
        points = np.random.default_rng(node).random((5, step.noise.dimension))
        own, chain = cycle.process[node].sample(own, points), step.sample(chain, points)
        assert own[:, :2] == approx(chain[:, :2])
        [node] = cycle.graph.successors[node]


def test_regimes_go_round_by_month(tmp_path):
    graph = problem_of(hr.close_cycle(case(tmp_path, 15)), hr.RegimeInflows()).graph
    into_stage_16 = hr.RegimeInflows().fit(case(tmp_path, 16)).transitions[15]
    rows, columns = ([graph.places[f"{t}:{name}"] for name in ("dry", "wet")] for t in (15, 4))
    assert graph.matrix.toarray()[np.ix_(rows, columns)] == approx(into_stage_16)


def test_an_unrolled_deck_is_the_deck_with_more_stages(public_data):
    short, long = (
        hr.read_deck(public_data / "newave-2021-01", n, group_by="ree", rules="deck")
        for n in (74, 80)
    )
    problems = [
        problem_of(system, hr.HistoricalInflows([1931, 1932]))
        for system in (unrolled(hr.close_cycle(short), 80), long)
    ]
    assert fingerprint(problems[0]) == fingerprint(problems[1])


@pytest.mark.parametrize(
    ("stages", "discount", "tables", "message"),
    [
        (11, 0.9, {}, "has 11 stage"),
        (24, 1, {}, "discount of 1"),
        (13, 0.9, {}, "storage correction changes the energy in Serra"),
        (24, 0.9, {"reservoir_changes": None}, "a new lake of Vale"),
    ],
)
def test_what_cannot_repeat_is_refused(tmp_path, stages, discount, tables, message):
    with pytest.raises(hr.InputError, match=message):
        hr.close_cycle(case(tmp_path, stages, discount, **tables))


def test_inflows_that_cannot_repeat_are_refused(tmp_path):
    system = case(tmp_path / "case", 24)
    closed = hr.close_cycle(system)
    with pytest.raises(hr.InputError, match="fit the model to the system that close_cycle gives"):
        hr.build_problem(closed, LAGGED.fit(system))
    (tmp_path / "noise.csv").write_text("outcome,Serra,Vale\na,5,5\n")
    (tmp_path / "coefficients.csv").write_text("series,coefficient\nSerra,0.5\nVale,1.01\n")
    with pytest.raises(hr.InputError, match=r"multiplies a deviation by 1\.13"):
        problem_of(closed, hr.FileInflows(tmp_path))


def test_a_plant_that_opens_in_the_last_year_gets_a_warning(tmp_path):
    changes = "name,stage,max_generation\nÓleo,1,0\nÓleo,14,90\n"
    late, early = (hr.close_cycle(case(tmp_path, n, thermal_changes=changes)) for n in (24, 25))
    assert "Óleo first runs" in late.warnings[0] and not early.warnings


def test_annual_results_need_paths_of_one_length(tmp_path):
    system = hr.close_cycle(case(tmp_path, 15))
    tree = hr.sample_tree(problem_of(system), hr.ConstantBranches(2))
    policy = hr.train(tree, hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(2))).policy
    annual = hr.annual_summary(system, hr.simulate(policy, 3, stages=30))
    assert annual["post_study"].tolist()[:4] == [False, False, False, True]
    with pytest.raises(hr.InputError, match="stages=N"):
        hr.annual_summary(system, hr.simulate(policy, 9))


TINY = ["branches.n=3", "forward.paths=2", "stopping.max_iterations=2", "assess.paths=8"]
TINY += ["assess.trees=2", "simulate.paths=4", *QUIET, "hydra.run.dir=run"]


@pytest.mark.parametrize("inflow", ["regimes", "par"])
def test_the_command_follows_the_history_through_the_laps(tmp_path, inflow):
    system = case(tmp_path / "case", 15, settings="start_month,start_year\n11,2030\n")
    keys = ["case=csv", "case.path=case", "case.stages=15", "case.discount=0.9", f"inflow={inflow}"]
    keys += ["horizon.cycle=true", "simulate=history", "simulate.stages=40"]
    assert "with a cycle from stage 4" in run_here(tmp_path, *keys, *TINY).out
    found, folder = result(tmp_path / "run"), tmp_path / "run"
    assert ("gap_bound" in found) == (inflow == "regimes") != ("no_interval" in found)
    table = pd.read_parquet(folder / "simulation.parquet").query("stage > 1")
    record = system.inflows.history.reshape(-1, 2)[9 + 12 * table["path"] + table["stage"]]
    assert table[["inflow[Serra]", "inflow[Vale]"]].to_numpy() == approx(record)
    assert set(pd.read_csv(folder / "annual.csv")["year"]) == set(range(2030, 2035))
    assert pd.read_csv(folder / "cost_parts.csv")["cost"].sum() == approx(found["simulation_mean"])
    if inflow == "regimes":
        july = (
            table.assign(energy=record.sum(axis=1)).query("stage == 21").groupby("node")["energy"]
        )
        assert july.max()["9:dry"] < july.min()["9:wet"]


def test_the_command_runs_regimes_on_a_plant_level_case(tmp_path):
    keys = ["case=cascade", "case.plants=6", "case.stages=4", "inflow=regimes", "inflow.count=3"]
    done = run_here(tmp_path, *keys, "inflow.series=energy", "inflow.noise=lognormal", *TINY)
    assert "10 nodes in 4 stages" in done.out and "gap_bound" in result(tmp_path / "run")
    assert len(pd.read_parquet(tmp_path / "run/inflows.parquet")) == 3 * 4


def test_the_measurement_of_the_end_effect_runs(public_data, monkeypatch, capsys):
    options = ["--iterations", "2", "--forward", "4", "--paths", "20"]
    monkeypatch.setattr("sys.argv", ["end_effect", str(public_data / "brazil-4"), *options])
    end_effect.main()
    [row] = [line for line in capsys.readouterr().out.splitlines() if line.startswith("bound")]
    long, short, endless = map(float, row.split()[-3:])
    assert short < min(long, endless)


@pytest.mark.parametrize(
    ("key", "reason"),
    [("case=inventory", "hydro cases only"), ("horizon.last=5", "set case.stages instead")],
)
def test_the_command_refuses_keys_that_do_not_go_with_a_cycle(tmp_path, key, reason):
    assert reason in run_here(tmp_path, key, "horizon.cycle=true", *TINY, status=2).err
