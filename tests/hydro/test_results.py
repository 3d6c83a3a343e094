"""Results by date, against the simulation's own rows and the grid's balance."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import headrace as hr
from headrace.hydro.results import tally
from headrace.policy.recognition import labelled_shift, shifted_counterparts
from hydro_cases import write_small_case

pytestmark = pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")


def problem_of(system, inflows=None):
    return hr.build_problem(system, (inflows or hr.HistoricalInflows()).fit(system), dispatch=True)


def trained(problem, iterations=3, **options):
    algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(2))
    return hr.train(hr.sample_tree(problem, hr.ConstantBranches(3)), algorithm, **options)


def test_means_errors_and_quantiles_are_those_of_the_rows(tmp_path):
    system = hr.read_case(write_small_case(tmp_path))
    rows = hr.simulate(trained(problem_of(system)).policy, 40)
    table = hr.monthly_summary(system, rows.sample(frac=1, random_state=0))
    own, stages = table[table["region"] == "São Paulo"], rows.groupby("stage")
    assert own["month"].tolist() == [11, 12, 1] and "Hub" not in set(table["region"])
    price = stages["marginal_cost[São Paulo]"]
    assert list(own["marginal_cost_error"]) == approx(list(price.sem()), abs=1e-9)
    assert list(own["marginal_cost_q95"]) == approx(list(price.quantile(0.95)))
    levels = 0.25 * own["marginal_cost[peak]"] + 0.75 * own["marginal_cost[off peak]"]
    assert list(levels) == approx(list(price.mean()))
    assert list(own["storage_percent"]) == approx(list(stages["storage[Vale]"].mean() / 8))
    rarely = rows.assign(**{"deficit[Norte]": np.where(rows["path"] < 10, 5.0, 1e-9)})
    assert list(hr.monthly_summary(system, rarely)["deficit_risk"]) == [0.25, 1] * 3
    flows = rows["exchange[Hub,São Paulo]"] - rows["exchange[São Paulo,Norte]"]
    assert list(own["net_import"]) == approx(list(flows.groupby(rows["stage"]).mean()))

    batches = [rows[rows["path"] < 25], rows[rows["path"] >= 25]]
    annual = hr.annual_summary(system, batches).set_index(["region", "year"])
    first_year = rows[rows["stage"] < 3].groupby("path")["marginal_cost[São Paulo]"].mean()
    assert annual["marginal_cost_error"]["São Paulo", 1] == approx(first_year.sem())


def test_weeks_by_plant_balance_with_wind_batteries_and_pumps():
    system = hr.weekly_case(stages=3)
    rows = hr.simulate(trained(problem_of(system), 1).policy, 4)
    table = hr.monthly_summary(system, rows)
    assert {"week", "batteries", "pumping", "wind", "water_value"} <= set(table)
    losses = rows.filter(like="line_loss[").sum(axis=1).groupby(rows["stage"]).mean()
    imports = table.groupby("stage")["net_import"].sum()
    assert list(imports) == approx(list(-losses / system.calendar.hours), abs=1e-5)
    assert list(table.filter(like="dispatch[").sum(axis=1)) == approx(list(table["thermal"]))


def test_a_plant_that_is_ordered_ahead_is_dispatched_when_it_runs(tmp_path):
    thermals = "name,region,min_generation,max_generation,cost\nGás,Norte,10,180,1"
    tables = {"thermal_changes": None, "advance_dispatch": "name,lead_months\nGás,1"}
    system = hr.read_case(write_small_case(tmp_path, thermals=thermals, **tables))
    table = hr.monthly_summary(system, hr.simulate(trained(problem_of(system)).policy, 5))
    own = table[table["region"] == "Norte"]
    assert list(own["dispatch[Gás]"]) == approx(list(own["thermal"]))
    assert own["thermal"].iloc[0] == approx(10) and own["thermal"].iloc[1] > 20


def test_memory_stops_growing_with_the_paths(monkeypatch):
    monkeypatch.setattr(tally, "MOST_PATHS_KEPT", 1000)
    values, counted = np.random.default_rng(0).normal(5, 2, (16, 250, 1)), tally.Tally()
    for batch in values:
        counted.add(batch)
    assert len(counted.kept) == 1000 and counted.means == approx(values.mean())
    assert counted.errors() == approx(2 / np.sqrt(4000), rel=0.1)


def month(folder, settings, inflows=None):
    system = hr.read_case(write_small_case(folder, settings=f"stages,start_month{settings}"))
    return problem_of(system, inflows)


@pytest.mark.parametrize(
    ("old", "new", "label"),
    [
        (",start_year\n5,12,2020", ",start_year\n5,1,2021", "2021-01"),
        ("\n5,12", "\n5,1", "month 1"),
    ],
)
def test_a_warm_start_matches_stages_by_date(tmp_path, old, new, label):
    trained(month(tmp_path, old)).policy.save(tmp_path)
    problem = month(tmp_path, new)
    dated = trained(problem, 1, warm_start=tmp_path)
    assert f"stage 1 is {label}, which was the policy's stage 2" in str(dated.warm_start)
    assert dated.warm_start.guided == [1, 2, 3]
    numbered = trained(replace(problem, stage_labels=()), 1, warm_start=tmp_path)
    assert numbered.warm_start.guided == [1, 2, 3, 4] and not numbered.warm_start.matched


def test_regimes_are_matched_by_date_too(tmp_path):
    old = month(tmp_path, ",start_year\n4,3,2020", hr.RegimeInflows())
    new = month(tmp_path, ",start_year\n4,4,2020", hr.RegimeInflows())
    stored = trained(old, 1).policy.stored()
    places = shifted_counterparts(stored, new, labelled_shift(stored, new))
    for node, at in zip(new.graph.nodes, places, strict=True):
        if 0 < node.depth < 3:
            before = old.graph.nodes[at]
            assert (before.depth, before.markov_state) == (node.depth + 1, node.markov_state)
    assert places[-1] == -1
