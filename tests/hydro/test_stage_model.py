from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import headrace as hr
from headrace.formats.case.reader import read_case
from headrace.hydro.inflows.historical import HistoricalInflows
from headrace.hydro.stage.prices import slack_penalties
from headrace.hydro.stage_model import build_problem
from hydro_cases import TABLES, small_history, write_small_case


def historical_problem(system, years=None):
    return build_problem(system, HistoricalInflows(years).fit(system))


def one_path(system, year=2001):
    """The optimal operation when every later stage has the inflows of `year`."""
    problem = historical_problem(system, [year, year])
    training = hr.train(problem, hr.Algorithm(hr.IterationLimit(15), forward=hr.Forward(8)), seed=0)
    return hr.simulate(training.policy, paths=1).set_index("stage")


@pytest.mark.parametrize(
    ("stages", "years", "discount", "risk", "optimum"),
    [
        (2, None, 1, None, 490_512.1269),
        (12, [1953, 1953], 1, None, 97_780_594.6667),
        (12, [1953, 1953], 0.9906, None, 93_060_974.7340),
        (4, [1951, 1955], 1, None, 1_148_488.3063),
        (4, [1951, 1955], 0.9906, None, 1_131_085.9194),
        (4, [1951, 1955], 0.9906, "avar", 1_359_934.8654),
        (4, [1951, 1955], 0.9906, "semideviation", 1_188_198.2784),
        (7, [1953, 1955], 0.9906, None, 7_528_287.3763),
    ],
)
def test_reference_optima(public_data, stages, years, discount, risk, optimum):
    measures = {
        None: hr.Expectation(),
        "avar": hr.MeanAVaR(weight=0.5, alpha=0.3),
        "semideviation": hr.MeanSemideviation(weight=0.4, order=1),
    }
    problem = historical_problem(read_case(public_data / "brazil-4", stages, discount), years)
    assert hr.solve_extensive_form(problem, risk=measures[risk]) == pytest.approx(optimum, rel=1e-8)


def test_reference_optimum_of_the_tree_too_large_to_solve_whole(public_data):
    problem = historical_problem(read_case(public_data / "brazil-4", 3))
    training = hr.train(
        problem, hr.Algorithm(hr.IterationLimit(1000), forward=hr.Forward(8)), seed=0
    )
    assert training.bound == pytest.approx(775_186.7703, rel=1e-6)


def test_the_basic_tables_need_nine_rows(public_data):
    problem = historical_problem(read_case(public_data / "brazil-4", 2))
    assert [len(stage.row_names) for stage in problem.stages] == [9, 9]


class Sheet:
    """A deterministic LP with named columns."""

    def __init__(self):
        self.costs, self.bounds, self.equal, self.at_most = {}, [], [], []

    def column(self, name, cost=0.0, low=0.0, high=None):
        self.costs[name] = cost
        self.bounds.append((low, high))

    def solve(self):
        def dense(rows):
            matrix = [[terms.get(name, 0) for name in self.costs] for terms, _ in rows]
            return matrix, [side for _, side in rows]

        cost = list(self.costs.values())
        result = linprog(cost, *dense(self.at_most), *dense(self.equal), self.bounds)
        assert result.success
        return result.fun


def dissertation_optimum(year):
    """The small case written out from (2.14)-(2.18), in the paper's variables, with no slack."""
    flows = small_history()[year - 2001]
    inflow = [(520.5, 310), flows[11], flows[0]]
    tau, multiplier = (0.25, 0.75), ((1.3, 0.9), (1.45, 0.85))
    lp = Sheet()
    lp.column(("x", -1, 0), low=400, high=400)
    lp.column(("x", -1, 1), low=250, high=250)
    for t, month in enumerate((11, 12, 1)):
        beta = 0.97**t
        mean_load, small_plants = (420 + 5 * month, 1150.5 - 10 * month), (0, 35.5)
        gas = (240, 135) if t == 2 else (180, 120)
        thermals = ([(0, 90, 310.25)], [(40, 220, 35.5), (0, *gas)])
        deficits = ([(1, 1800)], [(0.1, 1300 if t == 2 else 1100.5), (0.9, 2500)])
        for k in (0, 1):
            lp.column(("north-hub", t, k), beta * 0.5, 15 * tau[k], 260 * tau[k])
            lp.column(("hub-paulo", t, k), beta * 0.25, 0, (170 if t and not k else 240) * tau[k])
            lp.column(("paulo-north", t, k), beta * 1, 0, 120 * tau[k])
            lp.equal.append(({("north-hub", t, k): 1, ("hub-paulo", t, k): -1}, 0))
        for i in (0, 1):
            delta = 1.05 if (t, i) == (1, 0) else 1
            gh, gh_slope = ((560, 0.1), (330, 0.15))[i]
            em, em_slope = ((60, 0.02), (40, 0.01))[i]
            ev, ev_slope = ((4, 0.01), (9.5 if month == 12 else 2.5, 0.02))[i]
            edc, edc_slope = ((6, 0.005), (5, 0.002))[i]
            edu, el, gamma = (3, 2)[i], (0, 7 if t < 2 else 0)[i], (0.8, 0.7)[i]
            before = ("x", t - 1, i)
            lp.column(("x", t, i), 0, (50, 0)[i], (1260 if t else 1200, 800)[i])
            lp.column(("s", t, i), beta * 0.001)
            balance = {("x", t, i): 1, ("s", t, i): 1, ("gh", t, i, 0): 1, ("gh", t, i, 1): 1}
            balance[before] = -delta * (1 - em_slope - ev_slope - edc_slope)
            lp.equal.append((balance, gamma * inflow[t][i] - em - ev - edc - el))
            unstorable = (1 - gamma) * inflow[t][i] + em - edu
            for k in (0, 1):
                load = (mean_load[i] * multiplier[i][k] - small_plants[i]) * tau[k]
                hydro = {("gh", t, i, k): 1, ("y", t, i, k): -1}
                lp.column(("gh", t, i, k))
                lp.column(("y", t, i, k), beta * 0.002)
                supply = hydro | {before: delta * em_slope * tau[k]}
                for g, (low, high, cost) in enumerate(thermals[i]):
                    lp.column(("gt", t, i, k, g), beta * cost, low * tau[k], high * tau[k])
                    supply["gt", t, i, k, g] = 1
                for step, (depth, cost) in enumerate(deficits[i]):
                    lp.column(("u", t, i, k, step), beta * cost, 0, depth * load)
                    supply["u", t, i, k, step] = 1
                supply["paulo-north", t, k] = (1, -1)[i]
                supply[("north-hub", "hub-paulo")[i], t, k] = (-1, 1)[i]
                lp.equal.append((supply, load - unstorable * tau[k]))
                limit = hydro | {before: delta * (em_slope - gh_slope) * tau[k]}
                lp.at_most.append((limit, (gh - unstorable) * tau[k]))
    return lp.solve()


@pytest.mark.parametrize("year", range(2001, 2013))
def test_every_term_against_the_dissertation(tmp_path, year):
    problem = historical_problem(read_case(write_small_case(tmp_path)), [year, year])
    assert hr.solve_extensive_form(problem) == pytest.approx(dissertation_optimum(year), rel=1e-8)


def test_constant_outflow_as_a_bound_equals_the_row(tmp_path):
    def problem(slope):
        reservoirs = (
            "name,region,max_storage,initial_storage,initial_inflow,max_generation,"
            "max_generation_slope,min_outflow,run_of_river_diversion\n"
            f"Serra,Norte,1200,400,520,560,{slope},60,3\nVale,Norte,800,250,310,30,{slope},40,2\n"
        )
        folder = write_small_case(tmp_path, reservoirs=reservoirs)
        return historical_problem(read_case(folder), [2001, 2003])

    bounded, with_rows = problem(0), problem(1e-12)
    assert len(with_rows.stages[0].row_names) - len(bounded.stages[0].row_names) == 4
    optimum = hr.solve_extensive_form(with_rows)
    assert hr.solve_extensive_form(bounded) == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("inflow", "output"), [(-900.0, "inflow_slack[Vale]"), (50_000.0, "spill[Vale]")]
)
def test_any_inflow_is_feasible(tmp_path, inflow, output):
    system = read_case(write_small_case(tmp_path))
    inflows = replace(system.inflows, history=np.full((1, 12, 2), inflow))
    assert one_path(replace(system, inflows=inflows)).loc[3, output] > 500


def test_thermal_minima_above_demand_are_a_surplus(tmp_path):
    thermals = TABLES["thermals"].replace("Norte,0,90", "Norte,5000,5000")
    operation = one_path(read_case(write_small_case(tmp_path, thermals=thermals)))
    assert (operation["surplus[Norte]"] > 4000).all()


def test_slack_does_not_replace_the_dearest_deficit(tmp_path):
    system = read_case(write_small_case(tmp_path))
    correction = system.reservoirs.correction.copy()
    correction[1] = 3  # bought a stage early, a unit of slack would turn into three
    system = replace(
        system,
        reservoirs=replace(
            system.reservoirs,
            correction=correction,
            initial_storage=np.array([50.0, 0.0]),
            min_storage=np.zeros((3, 2)),
        ),
        inflows=replace(
            system.inflows, initial=np.full(2, 99.0), history=np.full((1, 12, 2), 99.0)
        ),
    )
    operation = one_path(system)
    assert operation["deficit[São Paulo]"].min() > 200
    assert operation.filter(like="inflow_slack").to_numpy().max() < 1e-6
    assert slack_penalties(system)[-1] == pytest.approx(1.1 * 2501.75)


def test_outputs_balance_and_prices_are_derivatives(tmp_path):
    system = read_case(write_small_case(tmp_path))
    first = one_path(system).loc[1]
    supply = first["hydro[Serra]"] + first["thermal[Norte]"] + first["deficit[Norte]"]
    supply += first["exchange[São Paulo,Norte]"] - first["exchange[Norte,Hub]"]
    assert supply == pytest.approx(475)
    assert first["inflow[Serra]"] == pytest.approx(520.5)
    losses = 4 + 6 + 3 + 400 * (0.01 + 0.005)
    left = 400 + 520.5 - losses - first["hydro[Serra]"] - first["spill[Serra]"]
    assert first["storage[Serra]"] == pytest.approx(left)

    def change(**parts):
        changed, base = (
            hr.solve_extensive_form(historical_problem(each, [2001, 2001]))
            for each in (replace(system, **parts), system)
        )
        return (changed - base) / 0.01

    fuller = replace(system.reservoirs, initial_storage=np.array([400, 250.01]))
    assert first["water_value[Vale]"] == pytest.approx(-change(reservoirs=fuller), rel=1e-4)
    demand = system.load.demand.copy()
    demand[0, system.regions.index("Norte")] += 0.01
    busier = replace(system.load, demand=demand)
    assert first["marginal_cost[Norte]"] == pytest.approx(change(load=busier), rel=1e-4)


def test_an_inflow_model_that_was_not_fitted_is_refused():
    with pytest.raises(hr.InputError, match=r"\.fit\(system\)"):
        build_problem(hr.brazil_case(2), HistoricalInflows())
