"""What a planner gets from a run and from a sweep of what-ifs."""

import pandas as pd
import pytest
from openpyxl import load_workbook
from pytest import approx

from command import QUIET, result, run_here
from hydro_cases import TABLES, write_small_case

pytestmark = pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")
RUN = ["case=csv", "case.path=case", "inflow=historical", "assess=none", "forward.paths=4", *QUIET]
RUN += ["simulate.paths=30"]


@pytest.fixture
def folder(tmp_path):
    """The region Norte has a name that a spreadsheet would run."""
    tables = {name: text.replace("Norte", "=1+1") for name, text in TABLES.items()}
    settings = "stages,start_month,start_year\n3,11,2020"
    write_small_case(
        tmp_path / "case", **tables | {"settings": settings}, study_period="study_stages\n3"
    )
    return tmp_path


def test_prices_that_fell_to_nothing_have_no_percentage(tmp_path):
    case = "case=cascade case.plants=20 case.stages=4 inflow=par tree=lhs branches.n=8"
    run = "forward.paths=3 stopping.max_iterations=5 assess=none simulate.paths=30"
    done = run_here(tmp_path, *case.split(), *run.split(), *QUIET)
    assert "have moved by many times their present size" in done.err


@pytest.mark.parametrize(("keys", "told"), [([], "is not applied"), (["risk=deck"], "is applied")])
def test_a_run_says_whether_the_risk_aversion_of_its_case_applies(folder, keys, told):
    (folder / "case/risk_aversion.csv").write_text("weight,alpha\n0.4,0.5")
    done = run_here(folder, *RUN, *keys, "stopping.max_iterations=1")
    assert done.out.count("own risk aversion") == 1 and f"own risk aversion {told}" in done.out


@pytest.mark.parametrize(
    ("keys", "is_advised"),
    [("", False), ("risk=avar", True), ("risk=avar forward.weighted=true", False)],
)
def test_weighted_paths_are_advised_under_risk_aversion(folder, keys, is_advised):
    done = run_here(folder, *RUN, *keys.split(), "stopping.max_iterations=2")
    assert "have not settled" in done.err and ("forward.weighted=true" in done.err) == is_advised


def test_a_short_run_warns_and_a_rule_waits(folder):
    done = run_here(folder, *RUN, "stopping.max_iterations=2", "hydra.run.dir=short")
    assert result(folder / "short")["prices_settled"] is False
    assert "have moved by" in done.err and "Raise stopping.max_iterations" in done.err
    assert "± its standard error (NOT SETTLED)" in done.out

    done = run_here(folder, *RUN, "stopping=prices", "hydra.run.dir=long")
    figures = result(folder / "long")
    assert figures["prices_settled"] and figures["stop_reason"] == "prices"
    assert figures["prices_move"] <= 0.05 and "settled" not in done.err

    monthly = pd.read_csv(folder / "long/monthly.csv")
    assert monthly.loc[0, ["date", "region"]].tolist() == ["2020-11-01", "'=1+1"]
    book = load_workbook(folder / "long/results.xlsx")
    assert not [c for sheet in book for row in sheet for c in row if c.data_type == "f"]
    prices = pd.read_excel(folder / "long/results.xlsx", "Prices")
    assert prices["region"][0] == "=1+1" and prices["date"][0] == pd.Timestamp("2020-11-01")
    in_book = prices["marginal_cost (cost per MW-month)"]
    assert list(in_book) == approx(list(monthly["marginal_cost"]), abs=1e-4)
    plants = pd.read_excel(folder / "long/results.xlsx", "Thermal plants")
    thermal = monthly.groupby("stage")["thermal"].sum()
    assert list(plants.filter(like="dispatch").sum(axis=1)) == approx(list(thermal), abs=1e-3)


def test_nothing_is_followed_without_a_simulation(folder):
    run_here(folder, *RUN, "simulate=none", "stopping.max_iterations=2", "hydra.run.dir=run")
    assert "prices" not in (folder / "run/iterations.csv").read_text()
    assert "prices_settled" not in result(folder / "run")
    refused = run_here(folder, "case=inventory", "stopping=prices", *QUIET, status=2)
    assert "stopping.outputs=cost" in refused.err


def test_a_report_compares_what_ifs_with_the_base_on_the_same_paths(folder):
    scenarios = "what_if.demand_scale=1.05,null"
    run_here(folder, "-m", *RUN, "stopping.max_iterations=2", scenarios, "hydra.sweep.dir=sweep")
    run_here(folder, "sweep", "--out", "report", program="headrace-report")
    assert "have not settled in 2 of the 2 runs" in (folder / "report/README.md").read_text()
    more, base = (pd.read_parquet(folder / f"sweep/{job}/simulation.parquet") for job in (0, 1))
    change = (more - base)["marginal_cost[São Paulo]"]
    table = pd.read_csv(folder / "report/tables/scenarios.csv").set_index(["Scenario", "Region"])
    row = table.loc["demand_scale=1.05", "São Paulo"]
    assert row["Price, cost per MW-month"] == approx(change.mean())
    error = 2.045 * change.groupby(base["path"]).mean().sem()
    assert row["Price, cost per MW-month ±"] == approx(error, rel=1e-3)
    by_date = pd.read_csv(folder / "report/tables/scenarios_by_date.csv")
    own = by_date[by_date["region"] == "São Paulo"]["marginal_cost"]
    assert list(own) == approx(list(change.groupby(base["stage"]).mean()), abs=1e-4)
