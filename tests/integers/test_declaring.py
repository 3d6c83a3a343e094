"""Integer and binary variables in the builder and in the arrays."""

import math
from dataclasses import replace

import numpy as np
import pytest

import headrace as hr
from headrace.model.earlier_identity import fingerprint, future_signatures
from headrace.model.expansion import expand_state


def two_stages(**kind):
    model = hr.Model(2)
    for stage in model.stages:
        stage.variable("spare")
        stock = stage.state("stock", 0, 0, 1, **kind)
        demand = stage.random("demand", hr.Discrete([0.25, 0.5]))
        stage.constraint("cover", stock.outgoing + stock.incoming >= demand)
        stage.objective(stock.outgoing + demand)
    return model.build()


def test_the_builder_marks_columns_and_rounds_their_bounds_inwards():
    model = hr.Model(1)
    (stage,) = model.stages
    stage.variable("flow", 0.5, 2.5)
    stage.variable("trucks", -1.5, 0.3 / 0.1, integer=True)
    stage.variables("open", 2, lower=[-math.inf, 1], binary=True)
    stage.states("fleet", ["north"], 0, integer=True)
    problem = model.build()
    (arrays,) = problem.stages
    assert arrays.integers.tolist() == [1, 2, 3, 4]
    assert arrays.lower.tolist() == [0.5, -1, 0, 1, 0]
    assert arrays.upper.tolist() == [2.5, 3, 1, 1, math.inf]
    assert "integer\n  trucks\n  open[0]\n  open[1]\n  fleet[north]\n" in problem.describe(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": 0.2, "upper": 0.8, "integer": True}, "'x': no whole number lies between"),
        ({"lower": 2, "binary": True}, "'x': neither 0 nor 1 lies between"),
        ({"integer": "no"}, "integer of 'x' must be True or False"),
    ],
)
def test_impossible_declarations_are_refused(options, message):
    with pytest.raises(hr.InputError, match=f"stage 1: .*{message}"):
        hr.Model(1).stages[0].variable("x", **options)


def test_wholeness_is_part_of_what_a_problem_is():
    relaxed, whole = two_stages(), two_stages(binary=True)
    first = replace(relaxed.stages[0], integers=np.array([0]))
    other = replace(relaxed, stages=(first, relaxed.stages[1]))
    assert len({fingerprint(each) for each in (relaxed, whole, other)}) == 3
    assert future_signatures(relaxed)[0] != future_signatures(whole)[0]
    assert expand_state(whole).stages[1].integers.tolist() == [1]
