"""Each operating rule, stated in CSV tables, against a cost worked out by hand."""

from dataclasses import replace

import pytest
from pytest import approx

import headrace as hr
from headrace.hydro.results.costs import curve_month_cost
from hydro_cases import problem_numbers, write_small_case

RESERVOIR = "name,region,max_storage,initial_storage,initial_inflow,max_generation"
DEFICIT = 1000


def case(folder, stages=1, inflow=0, names=("R",), settings="", **tables):
    """One region that needs 100 MW, a plant that costs 10, and a lake that holds 100."""
    months = (f"2000,{m},{','.join([str(inflow)] * len(names))}\n" for m in range(1, 13))
    usual = {
        "settings": settings or f"stages\n{stages}",
        "demand": "month,A\n,100",
        "reservoirs": f"{RESERVOIR}\nR,A,500,100,{inflow},200",
        "inflows": f"year,month,{','.join(names)}\n" + "".join(months),
        "thermals": "name,region,max_generation,cost\nT,A,100,10",
        "exchanges": "from,to,capacity",
        "deficit": f"level,depth,cost\n1,1,{DEFICIT}",
    }
    for name, text in (usual | tables).items():
        (folder / f"{name}.csv").write_text(text + "\n")
    return hr.read_case(folder)


def run(system):
    """The optimum, and a converged policy's path."""
    problem = hr.build_problem(system, hr.HistoricalInflows().fit(system))
    tree = hr.sample_tree(problem)
    training = hr.train(tree, hr.Algorithm(hr.IterationLimit(30), forward=hr.Forward(1)))
    assert training.bound == approx(hr.solve_extensive_form(tree), abs=1e-5)
    path = hr.simulate(training.policy, 1)
    assert path.filter(like="cost_part").sum(axis=1).tolist() == approx(path["cost"].tolist())
    assert path.filter(like="inflow_slack[").to_numpy() == approx(0, abs=1e-7)
    return approx(training.bound, abs=0.5), path


pytestmark = pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")


@pytest.mark.parametrize(("penalty", "cost", "short"), [(50, 600, 0), (4, 240, 60)])
def test_the_curve_is_kept_where_that_is_cheaper(tmp_path, penalty, cost, short):
    rules = f"name,storage_curve,storage_curve_penalty\nR,60,{penalty}"
    optimum, path = run(case(tmp_path, reservoir_rules=rules))
    assert (optimum, path["storage_curve_shortfall[R]"][0]) == (cost, approx(short))


@pytest.mark.parametrize(
    ("month", "paid"), [("", [20, 50, 30, 40]), ("Feb", [20, 30, 0, 40]), ("Dec", [20, 0, 50, 0])]
)
def test_a_curve_month_charges_each_years_largest_shortfall(tmp_path, month, paid):
    """From December on, the lake is short of its curve by 20, 50, 30 and 40."""
    rows = "".join(f"R,{t + 1},{100 + x},,\n" for t, x in enumerate([20, 50, 30, 40]))
    system = case(
        tmp_path,
        settings="stages,start_month\n4,12",
        demand="month,A\n,0",
        reservoir_rules=f"name,stage,storage_curve,storage_curve_penalty,curve_month\n{rows}R,,,7,{month}",
    )
    optimum, path = run(system)
    assert optimum == 7 * sum(paid)
    assert curve_month_cost(system, [path]) == {"": None, "Feb": 7 * 30, "Dec": 7 * 20}[month]


def test_the_years_shortfall_is_discounted_from_its_month(tmp_path):
    rules = "name,storage_curve,storage_curve_penalty,curve_month\nR,140,100,3"
    settings, idle = "stages,discount\n3,0.5", "month,A\n,0"
    assert run(case(tmp_path, settings=settings, demand=idle, reservoir_rules=rules))[0] == 1000


def test_minimum_generation_holds_in_its_load_level(tmp_path):
    system = case(
        tmp_path,
        reservoirs=f"{RESERVOIR}\nR,A,500,10,0,200",
        load_levels="level,duration\npeak,0.25\nrest,0.75",
        reservoir_rules="name,min_generation_penalty\nR,5000",
        hydro_limits="name,level,min_generation\nR,peak,80",
    )
    optimum, path = run(system)
    assert optimum == 90 * 10 + (20 - 10) * 5000
    assert path["cost_part[min_generation]"][0] == approx(50_000)


@pytest.mark.parametrize(("rule", "thermal"), [("min_outflow", 0), ("diversion", 1000)])
def test_a_soft_loss_fails_at_its_penalty_and_makes_no_water(tmp_path, rule, thermal):
    system = case(
        tmp_path,
        reservoirs=f"{RESERVOIR},{rule}\nR,A,500,100,0,200,130",
        reservoir_rules=f"name,{rule}_penalty\nR,3000",
    )
    optimum, path = run(system)
    assert (optimum, path[f"{rule}_shortfall[R]"][0]) == (90_000 + thermal, approx(30))


def test_derating_lowers_the_output(tmp_path):
    assert run(case(tmp_path, hydro_limits="name,derating\nR,170"))[0] == 700


def test_a_group_limits_the_weighted_sum_of_its_links(tmp_path):
    system = case(
        tmp_path,
        demand="month,A,B,C\n,0,100,100",
        reservoirs=f"{RESERVOIR}\nR,A,500,500,0,500",
        thermals="name,region,max_generation,cost\nT,B,100,10\nU,C,100,30",
        exchanges="from,to,capacity\nA,B,100\nA,C,inf",
        link_groups="group,from,to,weight\nout,A,B,\nout,A,C,2",
        group_limits="group,limit\nout,220",
    )
    assert run(system)[0] == 80 * 10


def test_thermal_minima_by_level_are_must_run(tmp_path):
    levels, minima = "level,duration\npeak,0.25\nrest,0.75", "name,level,min_generation\nT,peak,80"
    optimum, path = run(case(tmp_path, load_levels=levels, thermal_minima=minima))
    assert (optimum, path["cost_part[must_run]"][0]) == (200, approx(200))


def test_an_order_arrives_after_its_lead(tmp_path):
    system = case(
        tmp_path,
        settings="stages,discount\n4,0.5",
        reservoirs=f"{RESERVOIR}\nR,A,500,0,0,200",
        advance_dispatch="name,lead_months\nT,2",
        thermal_minima="name,stage,min_generation\nT,1,70\nT,2,0",
    )
    optimum, path = run(system)
    assert path["thermal[A]"].tolist() == approx([70, 0, 100, 100])
    assert optimum == 700 + 30 * DEFICIT + 100 * DEFICIT / 2 + 1000 / 4 + 1000 / 8


def test_a_link_passes_its_shares_of_storage_and_inflow_on(tmp_path):
    system = case(
        tmp_path,
        names=("R", "Below"),
        demand="month,A\n,200",
        reservoirs=f"{RESERVOIR}\nR,A,500,100,50,200\nBelow,A,0,0,0,25",
        water_links="upper,lower,stored_share,inflow_share\nR,Below,0.2,0.4",
    )
    optimum, path = run(system)
    assert path.loc[0, ["passed_on[R,Below]", "hydro[R]"]].tolist() == approx([40, 110])
    assert optimum == 10 * (200 - 110 - 25)


def test_head_loss_falls_with_storage(tmp_path):
    losses = "name,head_loss,head_loss_slope,turbine_loss\nR,30,-0.1,5"
    assert run(case(tmp_path, inflow_losses=losses))[0] == 250


ALL_RULES = {
    "reservoir_rules": "name,stage,storage_curve,storage_curve_penalty,curve_month,"
    "min_generation_penalty,min_outflow_penalty,diversion_penalty\n"
    "Serra,,500,300,12,900,700,800\nVale,2,100,200,,,750,\n",
    "hydro_limits": "name,level,min_generation,derating\nSerra,peak,400,20\n",
    "thermal_minima": "name,level,stage,min_generation\nCarvão,peak,2,90\n",
    "advance_dispatch": "name,lead_months\nGás,1\n",
    "link_groups": "group,from,to,weight\ng,Norte,Hub,1\ng,São Paulo,Norte,0.5\n",
    "group_limits": "group,stage,limit\ng,2,150\n",
    "water_links": "upper,lower,stored_share\nSerra,Vale,0.1\n",
    "inflow_losses": "name,head_loss,head_loss_slope,turbine_loss\nVale,8,-0.01,3\n",
    "risk_aversion": "stage,weight,alpha\n1,0.2,0.5\n2,0.6,0.25\n3,0,1\n",
    "study_period": "study_stages,first_inflow\n2,random\n",
}


@pytest.fixture
def ruled(tmp_path):
    return hr.read_case(write_small_case(tmp_path / "case", **ALL_RULES))


def problem_of(system):
    return hr.build_problem(system, hr.HistoricalInflows([2001, 2003]).fit(system))


@pytest.mark.parametrize("solver", ["fast", "highs"])
def test_all_rules_together_reach_the_extensive_form_under_their_own_risk(ruled, solver):
    tree, risk = hr.sample_tree(problem_of(ruled)), hr.deck_risk(ruled)
    assert len(tree.outcomes(0).probabilities) == 3
    assert (risk.weight, risk.alpha) == ([0.2, 0.6, 0], [0.5, 0.25, 1])
    algorithm = hr.Algorithm(hr.IterationLimit(40), forward=hr.Forward(6), risk=risk, solver=solver)
    assert hr.train(tree, algorithm).bound == approx(hr.solve_extensive_form(tree, risk), rel=1e-7)


def test_rules_are_written_and_read_back(ruled, tmp_path):
    hr.write_case(ruled, tmp_path / "copy")
    copy = hr.read_case(tmp_path / "copy")
    assert problem_numbers(problem_of(copy)) == approx(problem_numbers(problem_of(ruled)))
    assert (copy.calendar, hr.deck_risk(copy)) == (ruled.calendar, hr.deck_risk(ruled))


def test_a_planners_tables_agree_with_the_paths(ruled):
    dry = hr.WhatIf(demand_scale=1.15).apply(ruled)
    training = hr.train(hr.sample_tree(problem_of(dry)), hr.Algorithm(hr.IterationLimit(5)))
    paths = hr.simulate(training.policy, 60)
    parts = hr.cost_parts(dry, paths)
    assert parts["cost"].sum() == approx(paths["present_cost"].sum() / 60)
    assert parts["study_cost"].sum() == approx(paths.query("stage < 3")["present_cost"].sum() / 60)
    annual = hr.annual_summary(dry, [paths[:30], paths[30:]]).set_index(["region", "year"])
    row, first = annual.loc["São Paulo", 1], paths.query("stage < 3")  # November and December
    assert row["marginal_cost"] == approx(first["marginal_cost[São Paulo]"].mean())
    assert row["storage"] == approx(paths.query("stage == 2")["storage[Vale]"].mean())
    short = first.groupby("path")["deficit[São Paulo]"].max() > 1e-3
    assert 0 < row["deficit_risk"] == approx(short.mean())
    assert annual["post_study"].tolist() == [False, True] * 2


def test_rules_can_be_left_out(ruled, tmp_path):
    dropped = ("hydro_limits", "thermal_minima", "advance_dispatch", "inflow_losses")
    kept = {name: text for name, text in ALL_RULES.items() if name not in dropped}
    kept["group_limits"] = "group,limit\ng,inf\n"
    rules = [
        *dropped[1:3],
        "head_loss",
        "turbine_loss",
        "min_generation",
        "derating",
        "link_groups",
    ]
    without = hr.WhatIf(without=rules).apply(ruled)
    fewer = hr.read_case(write_small_case(tmp_path / "fewer", **kept))
    assert problem_numbers(problem_of(without)) == approx(problem_numbers(problem_of(fewer)))
    with pytest.raises(hr.InputError, match="storage_curve"):
        hr.WhatIf(without=["curve"]).apply(ruled)


def test_rules_stay_when_a_plant_is_brought_forward(ruled):
    cascade = hr.synthetic_cascade(plants=20, stages=3)
    amended = replace(cascade, risk_aversion=ruled.risk_aversion)
    earlier = hr.WhatIf(plants={"H020": {"stage": 1}}).apply(amended)
    assert earlier.risk_aversion is ruled.risk_aversion


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("reservoir_rules", "name,storage_curve\nSerra,5", "needs a storage_curve_penalty"),
        ("hydro_limits", "name,min_generation\nSerra,5", "needs a min_generation_penalty"),
        ("hydro_limits", "name,derating\nSera,5", "row 2.*Serra"),
        ("reservoir_rules", "name,stage,curve_month\nSerra,2,11", "one curve_month"),
        ("link_groups", "group,from,to\ng,Hub,Norte", "row 2.*no such link"),
        ("group_limits", "group,limit\ng,5", "row 2.*group"),
        ("advance_dispatch", "name,lead_months\nCoal,2", "row 2.*Coal"),
        ("water_links", "upper,lower,stored_share\nVale,Vale,0.1", "below itself"),
        ("risk_aversion", "weight,alpha\n0.5,0", "row 2.*alpha"),
        ("study_period", "first_inflow\nmaybe", "row 2.*maybe"),
    ],
)
def test_a_faulty_rule_is_named(tmp_path, table, text, message):
    with pytest.raises(hr.InputError, match=message):
        hr.read_case(write_small_case(tmp_path, **{table: text + "\n"}))


def test_a_case_without_risk_aversion_says_so():
    with pytest.raises(hr.InputError, match="risk=avar"):
        hr.deck_risk(hr.brazil_case(stages=2))
