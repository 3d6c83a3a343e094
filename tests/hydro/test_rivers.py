"""Weekly stages by plant, on cases that can be worked out on paper.

The base case has one week, a load of 100 MW, a thermal plant at 50 a MWh, and a lake whose
plant makes 1 MW per m³/s. The lake holds a week of 10 m³/s, and 20 m³/s flow in.
"""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import headrace as hr
from headrace.hydro.plants.grouping import aggregation_warnings
from headrace.hydro.plants.production import production_planes

pytestmark = pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")

HOURS, WEEK = 168, 0.6048  # a week of 1 m³/s is 0.6048 hm³
PLANTS = (
    "name,region,downstream,productivity,head,capacity,max_volume,initial_fraction,initial_inflow"
)
LAKE = "Lake,A,,0.01,100,80,60.48,0.1,20"
TABLES = {
    "settings": "stage_length,stages,start_week,group_by\nweek,1,2026-W01,plant",
    "demand": "week,A\n,100",
    "thermals": "name,region,max_generation,cost\nGas,A,200,50",
    "exchanges": "from,to,capacity",
    "deficit": "level,depth,cost\nall,1,1000",
    "plants": f"{PLANTS}\n{LAKE}",
}
TWO_WEEKS = "stage_length,stages,start_week,group_by\nweek,2,2026-W01,plant"
# Half of the week needs 300 MW, which is more than gas can give, and the other half nothing.
PEAKY = {"load_levels": "level,duration,A\npeak,0.5,3\nnight,0.5,0"}


def history(**series):
    rows = (f"2000,{week},{','.join(map(str, series.values()))}" for week in range(1, 53))
    return "\n".join([f"year,week,{','.join(series)}", *rows])


@pytest.fixture
def read(tmp_path_factory):
    def read(**tables):
        folder = tmp_path_factory.mktemp("case")
        for name, text in (TABLES | {"inflows": history(Lake=20)} | tables).items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return hr.read_case(folder)

    return read


def problem_of(system):
    return hr.build_problem(system, hr.HistoricalInflows().fit(system))


def optimum(system):
    """Without the tie-breakers, to within which it is compared."""
    return approx(hr.solve_extensive_form(problem_of(system)), abs=120)


def test_costs_are_in_money_and_results_in_their_own_units(read):
    system = read()
    assert optimum(system) == 70 * HOURS * 50 == optimum(hr.aggregate(system))
    [row] = hr.simulate(hr.train(problem_of(system)).policy, 1).to_dict("records")
    assert (row["turbined[Lake]"], row["generation[Lake]"]) == approx((30, 30 * HOURS))
    assert (row["marginal_cost[A]"], row["water_value[A]"]) == approx((50, 50))
    assert row["lake_value[Lake]"] == approx(50 * HOURS / WEEK)


@pytest.mark.parametrize(("kind", "below"), [("natural", 35), ("incremental", 15)])
def test_water_runs_down_the_cascade(read, kind, below):
    system = read(
        settings=f"stage_length,stages,group_by,inflows\nweek,1,plant,{kind}",
        plants=f"{PLANTS}\n{LAKE.replace('A,,', 'A,Weir,')}\nWeir,A,,0.01,50,80,,,{below}",
        inflows=history(Lake=20, Weir=below),
    )
    assert optimum(system) == (100 - 30 - 45 * 0.5) * HOURS * 50 == optimum(hr.aggregate(system))


@pytest.mark.parametrize(("pondage", "at_peak"), [("no", 20), ("yes", 40)])
def test_a_plant_without_a_lake_shifts_water_only_with_pondage(read, pondage, at_peak):
    system = read(plants=f"{PLANTS},pondage\nLake,A,,0.01,100,80,,,20,{pondage}", **PEAKY)
    assert optimum(system) == (200 * 50 + (100 - at_peak) * 1000) * HOURS / 2


@pytest.mark.parametrize(("penalty", "bypass"), [(1e6, 8), (1000, 0)])
def test_a_reach_keeps_its_minimum_if_the_penalty_is_above_the_waters_value(read, penalty, bypass):
    system = read(reaches=f"from,to,min_flow,min_penalty\nLake,sea,8,{penalty}")
    assert optimum(system) == (70 + bypass) * HOURS * 50 + (8 - bypass) * WEEK * penalty
    assert "8 m³/s" in next(aggregation_warnings(hr.aggregate(system)))


@pytest.mark.parametrize(("penalty", "carried", "cost"), [("", 5, 0), (1000, 12, 7 * WEEK * 1000)])
def test_a_canal_carries_more_than_its_limit_only_at_a_penalty(read, penalty, carried, cost):
    system = read(
        plants=f"{PLANTS}\n{LAKE}\nBrook,A,,0,0,,,,12",
        inflows=history(Lake=20, Brook=12),
        reaches=f"from,to,max_flow,max_penalty\nBrook,Lake,5,{penalty}",
    )
    assert optimum(system) == (70 - carried) * HOURS * 50 + cost


@pytest.mark.parametrize("cost", [0, 1])  # a plant with a cost has rows in place of pieces
def test_a_minimum_outflow_is_soft_at_a_plant_without_a_lake(read, cost):
    columns = f"{PLANTS},min_outflow,min_outflow_penalty,cost"
    system = read(plants=f"{columns}\nLake,A,,0.01,100,15,,,20,26,500,{cost}")
    assert optimum(system) == (85 * 50 + 15 * cost) * HOURS + 6 * WEEK * 500


def test_evaporation_diversion_and_a_dated_limit_take_water(read):
    system = read(
        plants=f"{PLANTS},min_area,max_area,evaporation,diversion\n{LAKE},20,120,20.16,3",
        plant_changes="name,week,min_fraction\nLake,2026-01-03,0.04",
    )
    # 20.16 mm from 30 km² is a week of 1 m³/s.
    assert optimum(system) == (70 + 1 + 3 + 4) * HOURS * 50


def test_a_lake_curve_is_kept_if_it_is_dear(read):
    curves = "name,curve,volume,penalty\nLake,high,6.048,1000\nLake,low,2.4192,1e6"
    assert optimum(read(lake_curves=curves)) == 74 * HOURS * 50 + 6 * WEEK * 1000


def test_a_pump_moves_energy_to_the_peak(read):
    system = read(
        plants=f"{PLANTS}\nLake,A,Pond,0.01,100,80,60.48,0,0\nPond,A,,0,0,,100,1,0",
        inflows=history(Lake=0, Pond=0),
        pumps="name,from,to,region,consumption,max_flow\nUp,Pond,Lake,A,1.25,40",
        outages="name,first,last\nUp,2026-02,2026-03",
        thermals="name,region,max_generation,cost\nGas,A,200,50",
        **PEAKY,
    )
    assert optimum(system) == ((200 + 50) * 50 + 60 * 1000) * HOURS / 2


@pytest.mark.parametrize(("storage", "delivered"), [(1000, 8 * 84), (20, 7 * 20)])
def test_a_battery_is_limited_by_its_power_and_its_daily_cycle(read, storage, delivered):
    battery = f"name,region,power,max_storage,efficiency\nCell,A,10,{storage},80%"
    without = (200 * 50 + 40 * 1000) * HOURS / 2
    assert optimum(read(batteries=battery, **PEAKY)) == without - delivered * (1000 - 50 / 0.8)


def test_losses_rise_with_the_flow(read):
    system = read(
        demand="week,A,B\n,100,58",
        exchanges="from,to,capacity,loss\nA,B,100,5%",
        exchange_losses="from,to,above,loss\nA,B,40,20%",
    )
    assert optimum(system) == (70 + 40 + 20 / 0.8) * HOURS * 50


def test_fuel_and_carbon_make_a_thermal_cost(read):
    system = read(
        settings=TWO_WEEKS,
        thermals="name,region,max_generation,cost,fuel,heat_rate (kJ/kWh)\nGas,A,200,3,gas,8000",
        fuels="name,price,emissions (kg/GJ)\ngas,5,50",
        fuel_changes="name,date,price\ngas,2026-01-08,6",
        carbon_prices="stage,price\n2,30",
    )
    assert system.thermals.cost[:, 0] == approx([3 + 8 * 5, 3 + 8 * (6 + 0.05 * 30)])


def test_outages_count_by_the_day(read):
    outages = "name,first,last,power\nGas,2026-01-06,2026-01-10,\nLake,2026-W02,2026-W02,65"
    system = read(settings=TWO_WEEKS, outages=outages)
    assert system.thermals.max_generation[:, 0] == approx([200 * 5 / 7, 200 * 4 / 7])
    assert optimum(system) == (70 + 85) * HOURS * 50


def test_terminal_values_keep_the_water_that_is_worth_more_than_gas(read):
    system = read(terminal_values="storage (GWh),value\n0.84,70\n10,30")
    expected = 75 * HOURS * 50 + (10_000 - 840) * 30
    assert optimum(system) == expected == optimum(hr.aggregate(system))


def test_wind_is_a_series_of_its_own(read):
    system = read(
        renewables="name,kind,region,capacity\nHill,wind,A,50", renewable_history=history(Hill=0.4)
    )
    assert optimum(system) == 50 * HOURS * 50
    energy = hr.HistoricalInflows(series="energy").fit(system)
    assert energy[0].names == ("energy[A]", "Hill")
    [row] = hr.simulate(hr.train(hr.build_problem(system, energy)).policy, 1).to_dict("records")
    assert (row["wind[Hill]"], row["inflow[A]"]) == approx((20 * HOURS, 20 * HOURS))


def test_a_group_limits_a_plant(read):
    groups = {"plant_groups": "group,name\nG,Lake", "group_limits": "group,limit\nG,12"}
    assert optimum(read(**groups)) == 88 * HOURS * 50


@pytest.mark.parametrize("weight", [1, 2])  # pieces of the turbined flow, or a row
@pytest.mark.parametrize("least", [35, 90])
def test_a_least_output_and_a_minimum_outflow_are_both_paid_for(read, weight, least):
    system = read(
        plants=f"{PLANTS},min_outflow,min_outflow_penalty\n{LAKE},32,500",
        plant_groups=f"group,name,weight\nG,Lake,{weight}",
        group_limits=f"group,least,penalty\nG,{least * weight},{8 / weight}",
    )
    assert optimum(system) == (70 * 50 + (least - 30) * 8) * HOURS + 2 * WEEK * 500


def test_concave_output_is_near_the_true_one_and_rises_with_the_storage(read):
    planes = production_planes((80.0, 96.0, 100.0), 3.0)
    flow, storage = np.random.default_rng(0).random((2, 500))
    true = flow * (np.interp(storage, [0, 0.65, 1], [80, 96, 100]) - 3 * flow)
    errors = (planes @ [np.ones(500), flow, storage]).min(axis=0) - true
    assert abs(errors).max() < 5 and abs(errors.mean()) < 0.5

    def output(fraction):
        system = read(
            settings="stage_length,stages,group_by,production\nweek,1,plant,concave",
            plants=f"{PLANTS},min_head,max_head\nLake,A,,0.01,90,45,6000,{fraction},20,80,100",
        )
        return 100 - hr.solve_extensive_form(problem_of(system)) / (50 * HOURS)

    assert output(0.01) == approx(40, rel=0.05) and output(0.9) == approx(45)


def test_units_of_energy_convert_where_the_hours_are_known(read):
    assert read(demand="week,A (GWh)\n,16.8").load.demand[0, 0] == approx([100])
    uneven = read(settings=TWO_WEEKS, stage_hours="stage,hours\n1,167\n2,169")
    assert optimum(uneven) == (80 * 2 - 10) * HOURS * 50
    with pytest.raises(hr.InputError, match="differ in length"):
        read(demand="week,A (GWh)\n,16.8", stage_hours="stage,hours\n1,167")


def test_weeks_may_be_written_as_dates(read):
    days = (date(2001, 1, 1).toordinal() + 7 * week for week in range(53))
    rows = (f"{date.fromordinal(day):%d/%m/%Y},{week}" for week, day in enumerate(days))
    system = read(inflows="\n".join(["date,Lake", *rows]))
    assert system.inflows.history[0, :, 0].tolist() == list(range(52))
    assert any("week 53" in note for note in system.notes)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("pumps", "name,from,to,region,consumption,max_flow\nUp,Pond,Lake,A,0.9,5", "for ever"),
        ("reaches", "from,to\nLake,Pomd", "row 2, column to: unknown plant 'Pomd'"),
        ("outages", "name,first,last\nGas,2026-03,2026-02", "row 2, column last"),
        ("outages", "name,first\nGas,soon", "row 2, column first"),
        ("terminal_values", "storage,value\n1,5\n2,6", "must not rise"),
        ("plant_changes", "name,week,min_outflow\nLake,2026-03,1", "is not a week"),
        ("thermals", "name,region,max_generation,cost,fuel\nGas,A,200,50,gas", "heat_rate"),
    ],
)
def test_faults_name_their_place(read, table, text, message):
    plants = f"{PLANTS}\n{LAKE.replace('A,,', 'A,Pond,')}\nPond,A,,0,0,,,,"
    with pytest.raises(hr.InputError, match=message):
        read(plants=plants, **{table: text})


def test_the_lakes_hand_their_energy_to_the_aggregated_stages(read):
    system = read(settings=TWO_WEEKS, thermal_changes="name,stage,cost\nGas,2,90")
    mixed = hr.aggregate(system, after=1)
    assert [stage.state_names for stage in problem_of(mixed).stages] == [("storage[A]",)] * 2
    assert optimum(mixed) == (100 * 50 + 50 * 90) * HOURS == optimum(system)


def test_with_one_lake_an_aggregate_policy_is_optimal_on_the_plants(read):
    plants = f"{PLANTS},min_volume\nLake,A,,0.01,100,80,160.48,0.1,20,100"
    thermals = "name,region,max_generation,cost\nGas,A,72,50\nOil,A,100,200"
    system = read(settings=TWO_WEEKS, plants=plants, thermals=thermals)
    process = hr.HistoricalInflows().fit(system)
    trained = hr.train(hr.build_problem(hr.aggregate(system), process)).policy
    policy = hr.on_plants(trained, system, process)
    assert policy.problem.stages[0].state_names == ("volume[Lake]",)
    cost = hr.cost_parts(system, hr.simulate(policy, 1))["cost"].sum()
    assert cost == optimum(system) == (144 * 50 + 6 * 200) * HOURS


def test_what_ifs_reach_single_lakes_and_add_plants(read):
    assert optimum(hr.WhatIf(initial_storage={"Lake": 0.3}).apply(read())) == 50 * HOURS * 50
    new = {"New": {"kind": "hydro", "reservoir": "A", "capacity": 20, "energy": 15}}
    assert optimum(hr.WhatIf(plants=new).apply(read())) == 55 * HOURS * 50
