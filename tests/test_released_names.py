"""Members of public classes that programs written for a release may use."""

from dataclasses import replace

import pytest

import headrace as hr
from headrace.problems.inventory import inventory


def test_a_problem_has_its_released_names():
    problem = inventory(stages=3)
    assert problem.links.is_chain and len(problem.links) == 3
    assert problem.twins == (0, 1, 2)
    assert problem.twin_groups == {0: [0], 1: [1], 2: [2]}
    labels = problem.links.kinship
    assert labels[2] == -1 and len(set(labels)) == 4


def test_a_system_of_energy_reservoirs_has_no_plant_to_advance():
    system = hr.brazil_case(stages=2).amended(lambda own: replace(own, price_unit="EUR"))
    assert system.price_unit == "EUR" and system.advance_plant is None


def test_an_algorithm_checks_its_risk_measure_against_a_horizon():
    algorithm = hr.Algorithm(hr.IterationLimit(1), risk=hr.MeanAVaR([0.1, 0.2], 0.5))
    algorithm.check_stages(2)
    with pytest.raises(hr.InputError):
        algorithm.check_stages(3)
