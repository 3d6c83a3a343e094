"""JADE's published optima, and a small case of our own for what its test cases lack."""

import numpy as np
import pytest
from pytest import approx

import headrace as hr
from command import QUIET, run_here
from headrace.formats.jade.inflows import adjusted


def optimum(system):
    return hr.solve_extensive_form(hr.build_problem(system, hr.HistoricalInflows().fit(system)))


@pytest.mark.parametrize(
    ("case", "run", "is_known", "published", "tolerance"),
    [
        ("test1", "run", False, 128_312_101.50, 1e-6),
        ("test2", "run", True, 254_678_146.81, 1e-6),
        ("test1", "run3", True, 47_193_083, 1e-6),
    ],
)
def test_the_published_optima_are_met(public_data, case, run, is_known, published, tolerance):
    system = hr.read_jade(public_data / "jade" / case, run, is_known)
    assert optimum(system) == approx(published, rel=tolerance)


# One week. The lake's 20 m³/s and 6.048 hm³ make 30 MW, and gas at 50 a MWh the rest of 100 MW.
FILES = {
    "run": "% A comment\nProblem start year,2020\nProblem start week,1\nNumber of weeks,1\n"
    "Sample start year,2020\nSample end year,2020\nLB flow penalty,500\nUB flow penalty,50",
    "hours_per_block": "YEAR,WEEK,peak,night\n2020,1,68,100",
    "demand": "NODE,YEAR,WEEK,peak,night\nN,2020,1,100,100\nS,2020,1,0,0",
    "thermal_stations": "GENERATOR,NODE,FUEL,HEAT_RATE,CAPACITY,OMCOST,START_YEAR,START_WEEK,"
    "END_YEAR,END_WEEK\nGas,N,gas,10,200,0,0,0,0,0\nLater,N,gas,1,200,0,2020,2,0,0",
    "thermal_fuel_costs": ",,gas,CO2\nCO2_CONTENT,,0.05,\nYEAR,WEEK\n2020,1,4,20",
    "hydro_stations": "GENERATOR,HEAD_WATER_FROM,TAIL_WATER_TO,POWER_SYSTEM_NODE,CAPACITY,"
    "SPECIFIC_POWER,SPILLWAY_MAX_FLOW\nDam,Lake,Tail,S,80,1,na  % no limit",
    "hydro_arcs": "ORIG,DEST,MIN_FLOW,MAX_FLOW\nTail,SEA,na,na",
    "reservoirs": "RESERVOIR,INFLOW_REGION,INI_STATE\nLake,S,6.048",
    "reservoir_limits": "YEAR,WEEK,Lake MAX_LEVEL\n2020,1,100",
    "inflows": "CATCHMENT,,Lake\nINFLOW_REGION,,S\nYEAR,WEEK\n"
    + "\n".join(f"2020,{week},20" for week in range(1, 53)),
    "transmission": "FROM_NODE,TO_NODE,CAPACITY\nN,S,100",
    "line_outages": "YEAR,WEEK,LOADBLOCK,LINE,REDUCTION",
    "generator_outages": "YEAR,WEEK,LOADBLOCK,STATION,REDUCTION",
    "fixed_generation": "STATION,NODE,YEAR,WEEK,LOADBLOCK,MW",
    "demand_response": "SECTOR,TRANCHE,NODE,YEAR,WEEK,LOADBLOCK,MODE,TYPE,BOUND,PRICE\n"
    "homes,all,all,all,all,all,power,proportional,1,1000",
}
BASE = 70 * 168 * 50


def write(folder, **files):
    """A text that begins with + is added to the usual file."""
    for name, text in (FILES | files).items():
        whole = f"{FILES[name]}\n{text[1:]}" if text.startswith("+") else text
        (folder / f"{name}.csv").write_text(whole)
    return folder


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, BASE),
        ({"fixed_generation": "+Wind,N,2019-2021,all;!2,peak,10"}, BASE - 10 * 68 * 50),
        ({"demand_response": "+mill,a,all;!S,all,1,night,power,absolute,5,20"}, BASE - 500 * 30),
        ({"generator_outages": "+all,1,peak,Gas,190"}, BASE + (90 * 68 - 30 * 168) * 950),
        ({"line_outages": "+all,all,all,N_TO_S,75"}, BASE + 5 * 168 * 50),
        (
            {
                "hydro_stations": "+Side,Lake,SEA,S,10,0.5,0",
                "generator_outages": "+all,all,all,Dam,56",
            },
            BASE + 3 * 168 * 50,
        ),
        # Half of a loss is taken at each end, so 30 MW that leave are 30 / 1.05 on the line.
        (
            {
                "transmission": "FROM_NODE,TO_NODE,CAPACITY,LOSS_TRANCHE_1,LOSS_FRACTION_1\n"
                "N,S,99,99,0.1"
            },
            (100 - 30 / 1.05 * 0.95) * 168 * 50,
        ),
        (
            {
                "hydro_arcs": "ORIG,DEST,MIN_FLOW,MAX_FLOW,LB_PENALTY,UB_PENALTY\n"
                "Tail,SEA,na,25,na,2"
            },
            BASE + 5 * 0.6048 * 2000,
        ),
        (
            {
                "reservoir_limits": "YEAR,WEEK,Lake MAX_LEVEL,Lake MIN_1_LEVEL,Lake MIN_1_PENALTY,"
                "Lake MIN_2_LEVEL,Lake MIN_2_PENALTY\n2020,1,100,-6.048,1000,-20,1e6",
                "terminal_water_value": "STORED_ENERGY,VALUE\n1,10",
            },
            60 * 168 * 50 + 6048 + (1000 + 1680) * 10,
        ),
    ],
)
def test_what_the_files_can_hold_is_applied_and_exported(tmp_path, files, expected):
    system = hr.read_jade(write(tmp_path, **files))
    assert optimum(system) == approx(expected, rel=1e-7)
    hr.write_case(system, tmp_path / "export")
    assert optimum(hr.read_case(tmp_path / "export")) == approx(expected, rel=1e-7)


def test_what_is_left_out_is_named_with_its_size(tmp_path):
    files = {
        "demand_response": "+homes,cap,N,all,all,all,energy,absolute,3,70",
        "hydro_arcs": "+Lakke,Tail,na,na",
        "thermal_fuel_storage": "FUEL,TJ\ngas,5",
        "run": "+Maximum iterations,80",
    }
    system = hr.read_jade(write(tmp_path, **files))
    told = " ".join((*system.warnings, *system.notes))
    for size in ("3 GWh at 70", "thermal_fuel_storage.csv (2 rows)", "iterations (80)"):
        assert size in told
    assert "no way out of Lakke" in told


@pytest.mark.parametrize(("keys", "told"), [([], "is not applied"), (["risk=deck"], "is applied")])
def test_a_run_says_once_whether_the_run_files_risk_aversion_applies(tmp_path, keys, told):
    case = write(tmp_path, run="+Risk lambda,0.4\nRisk beta,0.2")
    brief = ["stopping.max_iterations=1", "assess=none", "simulate=none", *QUIET]
    done = run_here(tmp_path, "case=jade", f"case.path={case}", *brief, *keys)
    assert (done.out + done.err).count("risk aversion") == 1 and told in done.out


def test_a_scenario_replaces_files(tmp_path):
    (tmp_path / "data_files" / "low").mkdir(parents=True)
    write(tmp_path / "data_files")
    (tmp_path / "other.csv").write_text(FILES["run"] + '\nScenario,"low"')
    (tmp_path / "data_files/low/demand.csv").write_text(FILES["demand"].replace("100", "90"))
    assert optimum(hr.read_jade(tmp_path, "other")) == approx(60 * 168 * 50)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"run": FILES["run"].replace("weeks,1", "weeks,2")}, "no row for week 2 of 2020"),
        ({"run": FILES["run"].replace("penalty,500", "penalty,x")}, "row 7: LB flow penalty"),
        ({"hydro_arcs": "+Tail,Lake,na,na"}, "circle"),
        ({"fixed_generation": "+Wind,N,all,all,noon,10"}, "row 2, column LOADBLOCK"),
    ],
)
def test_faults_name_their_place(tmp_path, files, message):
    with pytest.raises(hr.InputError, match=message):
        hr.read_jade(write(tmp_path, **files))


def test_the_adjustment_gives_independent_weeks_the_spread_of_a_persistent_sum():
    flows = np.repeat([[90.0], [110.0]] * 20, 52, axis=0)
    weeks = np.arange(len(flows)) % 52
    wider = adjusted(flows, weeks, 4).reshape(40, 52)
    assert wider.mean(axis=0) == approx(100)
    assert 4 * wider[:, 10].var() == approx(flows.reshape(40, 52)[:, 10:14].sum(axis=1).var())
