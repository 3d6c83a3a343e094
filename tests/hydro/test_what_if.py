import numpy as np
import pytest
from omegaconf import OmegaConf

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
        ({"plants": {"Gás": {"stage": 2}}}, "already runs"),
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
