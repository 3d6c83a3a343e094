"""A deck whose first months run plant by plant."""

import numpy as np
import pytest
from pytest import approx

import headrace as hr
from headrace.hydro.plants.network import Network


@pytest.fixture(scope="module")
def system(public_data):
    return hr.read_deck(public_data / "newave-2025-08", 13, group_by="deck", rules="deck")


@pytest.fixture(scope="module")
def short(public_data):
    path = public_data / "newave-2025-08"
    return hr.read_deck(path, 3, group_by="plant", rules="deck", plant_stages=2)


def one_year(system):
    return hr.build_problem(system, hr.HistoricalInflows(years=[2001, 2001]).fit(system))


def test_rivers_run_on_where_only_fictitious_plants_carry_them(system):
    below = {plant.name: plant.downstream for plant in Network(system).plants}
    assert system.plant_stages == 12 and not any(name.startswith("FICT") for name in below)
    assert (below["TRES MARIAS"], below["LAJEADO"]) == ("SOBRADINHO", "ESTREITO TOC")


def test_a_plan_with_other_names_and_many_minima_fits_the_compiled_solver(public_data):
    plan = hr.read_deck(public_data / "newave-pde-2031", 1, group_by="plant", rules="deck")
    assert not any(plant.name.startswith("FIC") for plant in Network(plan).plants)
    assert len(one_year(plan).stages[0].rhs) < 300


def test_the_rules_of_single_plants_are_read(system):
    groups = {group.name: group for group in system.rules.exchange_groups}
    south = groups["special 20"]
    assert (south.weights, south.plants) == ({("SUL", "SUDESTE"): 1}, {"ITAIPU": 0.5})
    assert south.limit[[0, 2, 12]].tolist() == [
        [10200, 10200, 10880],
        [8000, 8000, 10900],
        [np.inf] * 3,
    ]
    assert groups["GHMIN ITAIPU"].least[0] == approx([4923.5] * 3)
    assert any(np.min(plant.max_flow) == 1440 for plant in system.rivers.plants)
    assert not any("TURBM" in text or "special elec" in text for text in system.warnings)


def test_it_runs_on_the_compiled_solver_and_keeps_its_limits(short):
    problem = one_year(short)
    training = hr.train(problem, hr.Algorithm(stopping=hr.IterationLimit(2)))
    assert training.policy.solvers.compiled_stages == 3
    first = hr.simulate(training.policy, 1).iloc[0]
    assert first["generation[JIRAU]"] + first["generation[STO ANTONIO]"] <= 7327.79
    assert first["generation[ITAIPU]"] >= 4923.5 - 1e-3
    supply = first.filter(regex=r"^(generation|thermal|deficit)\[").sum()
    load = (short.load.net_demand[0] @ short.load.durations[0]).sum()
    assert supply - first.filter(like="surplus[").sum() == approx(load)


def test_exported_by_plant_it_has_the_same_optimum(short, tmp_path):
    hr.write_case(short, tmp_path)
    optima = [hr.solve_extensive_form(one_year(s)) for s in (short, hr.read_case(tmp_path))]
    assert optima[1] == approx(optima[0], rel=1e-7)
