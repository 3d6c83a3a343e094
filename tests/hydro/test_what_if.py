import json
from dataclasses import replace

import numpy as np
import pytest
from omegaconf import OmegaConf

import headrace as hr
from command import run_here
from headrace.base.errors import InputError
from headrace.formats.case.reader import read_case
from headrace.hydro.inflows.historical import HistoricalInflows
from headrace.hydro.stage_model import build_problem
from headrace.hydro.what_if import WhatIf
from hydro_cases import TABLES, write_small_case

HYDRO = {"kind": "hydro", "reservoir": "vale", "capacity": 90, "energy": 50, "stage": 2}
THERMAL = {"kind": "thermal", "region": "norte", "capacity": 70, "cost": 55, "stage": 2}


@pytest.fixture
def system(tmp_path):
    late = {
        "thermals": TABLES["thermals"] + "Tardia,Norte,0,0,0\n",
        "thermal_changes": TABLES["thermal_changes"] + "Tardia,3,60,80\n",
    }
    return read_case(write_small_case(tmp_path, **late))


def test_no_key_changes_nothing(system):
    assert WhatIf().apply(system) is system


def test_initial_storage(system):
    assert WhatIf(initial_storage=0.25).apply(system).reservoirs.initial_storage.tolist() == [
        300,
        200,
    ]
    assert WhatIf({"VALE": 1}).apply(system).reservoirs.initial_storage.tolist() == [400, 800]


def test_demand_scale_takes_a_hydra_mapping(system):
    config = OmegaConf.create({"demand_scale": {"sao_paulo": 1.02}})
    load = WhatIf(**config).apply(system).load
    assert np.allclose(load.demand, system.load.demand * np.array([1, 1.02, 1])[:, None])
    assert np.array_equal(load.other_generation, system.load.other_generation)


def test_exchange_capacity_widens_a_link_or_makes_one(system):
    links = (
        WhatIf(exchange_capacity={"Norte-Hub": 40, "Norte-São Paulo": 25}).apply(system).exchanges
    )
    ends = [
        (system.regions[a], system.regions[b])
        for a, b in zip(links.origin, links.destination, strict=True)
    ]
    assert dict(zip(ends, links.capacity[0, :, 0], strict=True)) == {
        ("Norte", "Hub"): 300,
        ("Hub", "São Paulo"): 240,
        ("São Paulo", "Norte"): 120,
        ("Norte", "São Paulo"): 25,
    }


def test_a_thermal_plant_is_added_and_another_brought_forward(system):
    changed = WhatIf(plants={"Nova": THERMAL, "tardia": {"stage": 2}}).apply(system)
    thermals = changed.thermals
    assert thermals.names[-2:] == ("Tardia", "Nova")
    assert thermals.max_generation[:, -2:].tolist() == [[0, 0], [60, 70], [60, 70]]
    assert thermals.cost[1, -2:].tolist() == [80, 55]
    assert system.thermals.max_generation[:, -1].tolist() == [0, 0, 60]
    stage = build_problem(changed, HistoricalInflows().fit(changed)).stages[1]
    assert stage.upper[stage.column_names.index("thermal[Nova,peak]")] == 70 * 0.25


@pytest.mark.parametrize(("storage", "part"), [(0, "uncontrollable"), (30, "controllable")])
def test_an_added_hydro_plant_brings_its_mean_energy(system, storage, part):
    changed = WhatIf(plants={"Nova": HYDRO | {"storage": storage}}).apply(system)
    added = getattr(changed.inflows, part) - getattr(system.inflows, part)
    energy = added @ system.inflows.history.mean(axis=(0, 1))
    assert energy == pytest.approx(np.array([[0, 0], [0, 50], [0, 50]]))
    assert changed.reservoirs.max_generation.intercept[:, 1].tolist() == [330, 420, 420]
    assert changed.reservoirs.max_storage[-1, 1] == 800 + storage


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial_storage": 25}, r"initial_storage must be a number in \[0, 1\]"),
        ({"initial_storage": {"Sera": 0.5}}, "did you mean 'Serra'"),
        ({"demand_scale": {"Hub": 2}}, "choices are Norte, São Paulo"),
        ({"demand_scale": "high"}, "must be a number"),
        ({"exchange_capacity": 100}, "must look like"),
        ({"exchange_capacity": {"Norte-Sul": 1}}, "FROM-TO"),
        ({"exchange_capacity": {"Norte-Hub": -250}}, "at most 245"),
        ({"plants": {"Jirau": {"stage": 1}}}, "no single hydro plants"),
        ({"plants": {"Gás": THERMAL}}, "name is taken"),
        ({"plants": {"Nova": THERMAL | {"stage": 4}}}, "stage must be"),
        ({"plants": {"Nova": THERMAL | {"costs": 4}}}, "did you mean 'cost'"),
        ({"plants": {"Nova": {"kind": "hydro"}}}, "needs its reservoir"),
        ({"plants": {"Nova": {"capacity": 3}}}, "kind:thermal or kind:hydro"),
    ],
)
def test_mistakes_are_refused(system, keys, message):
    with pytest.raises(InputError, match=message):
        WhatIf(**keys).apply(system)


def told(before, after):
    return " ".join(after.notes[len(before.notes) :])


@pytest.fixture(scope="module")
def brazil():
    return hr.brazil_case()  # February 2010 to January 2012


@pytest.mark.parametrize(
    ("fields", "left"),
    [
        ({"stage": "2010-05"}, [0, 0, 0, 1, 1]),
        ({"stage": 3}, [0, 0, 1, 1, 1]),
        ({"delay": 2}, [0, 0, 1, 1, 1]),
        ({"stage": 2040}, [0, 0, 0, 0, 0]),
        ({"remove": True}, [0, 0, 0, 0, 0]),
        ({"retire": "2010-04"}, [1, 1, 0, 0, 0]),
        ({"out": ["2010-03", "2010-04-15"]}, [1, 0, 0.5, 1, 1]),
        ({"out": "2010-03..2010-04"}, [1, 0, 0, 1, 1]),
        ({"out": [[1, 1], [4, None]]}, [0, 1, 1, 0, 0]),
    ],
)
def test_a_thermal_plant_is_there_only_between_its_dates(brazil, fields, left):
    data = brazil.thermals
    plant = int(data.min_generation[0].argmax())
    changed = WhatIf(plants={data.names[plant]: fields}).apply(brazil)
    for limit in ("min_generation", "max_generation"):
        expected = getattr(data, limit).copy()
        expected[:5, plant] *= left
        assert getattr(changed.thermals, limit)[:5] == pytest.approx(expected[:5])
    assert f"the capacity of {data.names[plant]} goes from" in told(brazil, changed)


def test_a_cost_is_set_or_scaled_and_the_change_is_told(system):
    changed = WhatIf(plants={"gas": {"cost": {"2..": 300}}, "Carvão": {"cost_scale": 2}})
    changed = changed.apply(system)
    assert changed.thermals.cost[:, :2].T.tolist() == [[71] * 3, [120, 300, 300]]
    assert "the cost of Carvão goes from 35.5 to 71 " in told(system, changed)


def test_demand_is_scaled_by_year(brazil):
    changed = WhatIf(demand_scale={2011: 1.1, "S": {"2011-12..": 2}}).apply(brazil)
    ratio = changed.load.demand[:, :4, 0] / brazil.load.demand[:, :4, 0]
    assert ratio[:, brazil.regions.index("N")] == pytest.approx([1] * 11 + [1.1] * 12 + [1])
    assert ratio[-3:, brazil.regions.index("S")] == pytest.approx([1.1, 2.2, 2])
    assert "MW in 2011-01 to 2011-12" in told(brazil, changed)
    with pytest.raises(InputError, match="2030 lies outside the horizon"):
        WhatIf(demand_scale={2030: 1.1}).apply(brazil)


def test_a_key_without_effect_gets_a_warning(brazil):
    plant = brazil.thermals.names[0]
    changed = WhatIf(plants={plant: {"out": [2030, 2031]}}).apply(brazil)
    assert changed.warnings == (f"what_if.plants.{plant} changes nothing within this horizon.",)


def test_a_name_of_a_reservoir_and_of_its_region_is_told_apart(system):
    both = replace(system.reservoirs, names=("Norte", "Vale"), region=np.array([0, 0]))
    system = replace(system, reservoirs=both)
    one = WhatIf({"norte": 0.5}).apply(system)
    assert one.reservoirs.initial_storage.tolist() == [600, 250]
    assert "what_if.initial_storage={region:{Norte:0.5}}" in one.warnings[0]
    assert "the region Norte goes from 32.5% to 42.5%" in told(system, one)
    whole = WhatIf({"region": {"norte": 0.5}}).apply(system)
    assert whole.reservoirs.initial_storage.tolist() == [600, 400]
    assert not whole.warnings


RIVER = {
    "demand": "level,A\n,200\n",
    "thermals": "name,region,max_generation,cost\nUp,A,200,1\n",
    "exchanges": "from,to,capacity\n",
    "deficit": "level,depth,cost\n1,1,1000\n",
    "plants": "name,region,downstream,productivity,head,capacity,initial_inflow\n"
    "Up,A,Down,0.01,50,80,100\nDown,A,,0.01,30,0,100\n",
    "machines": "plant,power,first_stage\nDown,80,2026-PERIOD02\n",
}


@pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")
@pytest.mark.parametrize("group_by", ["reservoir", "plant"])
@pytest.mark.parametrize("period", ["month", "week"])
@pytest.mark.parametrize(
    ("plants", "hydro"),
    [
        ({}, [50, 80, 80, 80]),
        ({"Down": {"stage": 1}}, [80, 80, 80, 80]),
        ({"Down": {"stage": "2026-PERIOD04"}}, [50, 50, 50, 80]),
        ({"Down": {"delay": 1}}, [50, 50, 80, 80]),
        ({"Down": {"retire": 4}}, [50, 80, 80, 50]),
        ({"Down": {"remove": True}}, [50, 50, 50, 50]),
        ({"Up": {"remove": True, "existing": "hydro"}}, [0, 30, 30, 30]),
        ({"Up": {"out": [1, 1], "existing": "hydro"}}, [0, 80, 80, 80]),
    ],
)
def test_a_hydro_plant_makes_energy_only_between_its_dates(
    tmp_path, group_by, period, plants, hydro
):
    """100 m³/s make 50 MW at Up and 30 MW at Down, and the rest costs 1 a unit."""
    mark, seasons = {"month": ("", 12), "week": ("W", 52)}[period]
    history = "".join(f"{y},{s + 1},100,100\n" for y in (2000, 2001) for s in range(seasons))
    tables = RIVER | {
        "settings": f"stages,stage_length,start_year\n4,{period},2026\n",
        "inflows": f"year,{period},Up,Down\n{history}",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text.replace("PERIOD", mark))
    plants = json.loads(json.dumps(plants).replace("PERIOD", mark))
    system = WhatIf(plants=plants).apply(read_case(tmp_path, group_by=group_by))
    problem = build_problem(system, HistoricalInflows(years=[2000, 2000]).fit(system))
    expected = (200 - np.array(hydro)) @ system.calendar.durations
    assert hr.solve_extensive_form(problem) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "shape"),
    [
        (["horizon.first=2010-04", "horizon.last=2010"], "9 stages"),
        (["inflow=regimes", "horizon.first=2011-10:dry"], "4 stages"),
        (["inflow=regimes", "horizon.first=21:dry"], "4 stages"),
    ],
)
def test_the_command_takes_dates_for_stages(tmp_path, keys, shape):
    quick = ["branches.n=2", "stopping.max_iterations=1", "assess=none", "simulate=none"]
    quiet = ["tracking.enabled=false", "tracking.plots=false"]
    done = run_here(tmp_path, "what_if.demand_scale={2011..:1.05}", *keys, *quick, *quiet)
    assert f"{shape}, " in done.out
    assert "What-if: the demand of SE goes from" in done.out


@pytest.mark.parametrize("fields", [{"retire": 2}, {"remove": True}])
def test_a_changed_plant_is_exported_as_it_is(tmp_path, fields):
    def optimum(system):
        process = HistoricalInflows(years=[int(system.inflows.first_year)] * 2).fit(system)
        return hr.solve_extensive_form(build_problem(system, process))

    changed = WhatIf(plants={"Crater": fields}).apply(hr.weekly_case(stages=3))
    hr.write_case(changed, tmp_path)
    assert optimum(read_case(tmp_path)) == pytest.approx(optimum(changed))
