"""Examples from the documentation of SDDP.jl (Dowson and Kapelevich), with the optima it gives."""

import numpy as np
import pytest

import headrace as hr
from engine_cases import train

FLOWS, POWERS = np.array([50, 60, 70]), np.array([55, 65, 70])
PRICES = hr.markov_chain(
    [[1], [[0.6, 0.4]], [[0.6, 0.4, 0], [0.3, 0.7, 0]]], values=[[1], [2, 1], [3, 4, 0]]
)


def two_dams(has_rain):
    model = hr.Model(PRICES, "max")
    for node in model.stages:
        volume = node.states("volume", 2, initial=200, upper=200)
        spill, unused = node.variables("spill", 2), node.variables("unused", 2)
        mix = node.variables("mix", (2, 3))
        outcomes = [[0, 0], [20, 0], [50, 20]] if has_rain and node.number > 1 else [[0, 0]]
        rain = node.random_values("rain", 2, hr.Discrete(outcomes))
        released = mix @ FLOWS + spill
        inflow = rain - unused + hr.array([0, released[0]])
        node.constraint("water", volume.outgoing == volume.incoming + inflow - released)
        node.constraint("declined", unused <= rain)
        node.constraint("turbine", mix.sum(axis=1) <= 1)
        node.objective(node.value * (mix @ POWERS).sum() - 1000 * spill.sum())
    return model.build()


@pytest.mark.parametrize(
    ("has_rain", "risk", "published"),
    [
        (False, hr.Expectation(), 851.8),
        (True, hr.Expectation(), 855.0),
        (True, hr.MeanAVaR(0.5, 0.66), 828.157),
    ],
)
def test_the_hydro_valley_with_markov_prices(has_rain, risk, published):
    bound = train(two_dams(has_rain), 15, paths=8, risk=risk).bound
    assert bound == pytest.approx(published, abs=0.01)


def test_the_hydrothermal_problem_with_an_infinite_horizon():
    model = hr.Model(hr.Graph({"week": {"week": 0.9}}))
    [week] = model.stages
    level = week.state("level", initial=10, lower=5, upper=15)
    hydro, thermal, spill = map(week.variable, ("hydro", "thermal", "spill"))
    rain, load = week.random(["rain", "load"], hr.Discrete([[0, 7.5], [5, 5], [10, 2.5]]))
    week.constraint("water", level.outgoing + hydro + spill == level.incoming + rain)
    week.constraint("power", hydro + thermal == load)
    week.objective(thermal + 10 * spill)
    training = train(model.build(), 40, paths=8)
    assert training.bound == pytest.approx(119.167, abs=0.001)
    cost = hr.evaluate_policy(training.policy, 2000).estimate
    assert abs(cost.mean - 119.167) < 4 * cost.standard_error
