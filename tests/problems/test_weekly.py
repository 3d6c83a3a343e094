import numpy as np
import pytest
from pytest import approx

import headrace as hr
from headrace.hydro.inflows.check import inflow_statistics
from headrace.problems.weekly import WEEKLY
from headrace.problems.weekly.history import tables


@pytest.fixture(scope="module")
def weekly():
    return hr.weekly_case()


def optimum(system):
    process = hr.HistoricalInflows(years=[2000, 2001]).fit(system)
    return hr.solve_extensive_form(hr.build_problem(system, process))


def test_its_tables_are_those_of_its_generator(weekly):
    assert weekly.is_synthetic and not hr.plausibility_warnings(weekly)
    assert weekly.calendar.discount**52 == approx(1 / 1.07)
    for name, text in tables().items():
        assert (WEEKLY / f"{name}.csv").read_text() == text


@pytest.mark.parametrize(
    "make",
    [
        lambda: hr.weekly_case(3, production="concave"),
        lambda: hr.weekly_case(3, group_by="reservoir"),
        lambda: hr.synthetic_cascade(9, 3, group_by="plant", plant_stages=2),
    ],
)
def test_an_exported_case_has_the_same_optimum(make, tmp_path):
    system = make()
    hr.write_case(system, tmp_path)
    again = hr.read_case(tmp_path)
    assert (again.plant_stages, again.is_synthetic) == (system.plant_stages, True)
    assert optimum(again) == approx(optimum(system), rel=1e-7)


def test_a_model_fitted_by_week_keeps_each_weeks_mean(weekly):
    process = hr.PeriodicAutoregressiveInflows(order=1).fit(weekly)
    table = inflow_statistics(weekly, process, np.random.default_rng(0), paths=500)
    assert set(table["reservoir"]) == {"North", "South", "Ridge", "Plains"}
    settled = table[table["week"] > 15]
    assert settled["simulated_mean"].tolist() == approx(
        settled["historical_mean"].tolist(), rel=0.1
    )


def test_a_cycle_repeats_52_weeks(weekly):
    system = hr.close_cycle(weekly)
    problem = hr.build_problem(system, hr.RegimeInflows(window=13).fit(system))
    assert problem.length == 53 and problem.graph.is_cyclic and not system.terminal_values
