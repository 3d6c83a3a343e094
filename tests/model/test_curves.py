"""Convex costs and concave rewards by tangents, against closed forms."""

import math

import numpy as np
import pytest

import headrace as hr
from headrace.model.builder.curves import tangents


@pytest.mark.parametrize(
    ("function", "sign", "ends", "tolerance"),
    [
        (np.square, 1, (-3, 5), None),
        (math.log, -1, (1e-3, 100), 1e-4),
        (math.sqrt, -1, (0, 4), None),
        (math.exp, 1, (-5, 12), None),
        (lambda x: abs(x - 0.5), 1, (0, 1), None),
        (lambda x: max(1 - x, 0, 3 * x - 7), 1, (0, math.pi), 1e-7),
        (lambda x: 2 * x + 1, 1, (0, 7), None),
        (lambda x: 1e9 + 1e-6 * x**2, 1, (1e6, 3e6), None),
        (lambda x: 4.0, -1, (0, 1), None),
    ],
)
def test_tangents_stay_on_their_side_and_within_the_stated_error(function, sign, ends, tolerance):
    fit = tangents(function, sign, np.array(ends, float), tolerance)
    knots = np.cumsum([ends[0], *fit.widths])
    points = np.r_[np.random.default_rng(0).uniform(*ends, 5000), knots.clip(*ends)]
    true = sign * np.array([function(point) for point in points])
    gaps = true - np.interp(points, knots, np.cumsum([fit.start, *(fit.widths * fit.slopes)]))
    rounding = 1e-10 * np.abs(true).max()
    assert -rounding <= gaps.min()
    assert gaps.max() == pytest.approx(fit.error, abs=rounding)
    assert fit.error <= (tolerance or 1e-5 * np.ptp(true)) + rounding
    assert (np.diff(fit.slopes) >= 0).all()


def test_a_quadratic_cost_for_ever_is_bounded_within_the_error():
    """Capital is worth a = 0.2 / (1 - 0.9 × 0.95) a unit, so u = 0.95 a - 1 is best."""
    model = hr.Model(hr.cycle(1), sense="max", discount=0.95, future_bound=20)
    (stage,) = model.stages
    capital, invested = stage.state("capital", initial=1), stage.variable("invested", upper=1)
    stage.constraint("wear", capital.outgoing == 0.9 * capital.incoming + invested)
    effort = stage.convex("effort", np.square, invested)
    stage.objective(0.2 * capital.incoming - invested - 0.5 * effort)
    problem = model.build()
    training = hr.train(problem, hr.Algorithm(hr.IterationLimit(30), forward=hr.Forward(2)))
    worth = 0.2 / (1 - 0.9 * 0.95)
    exact = worth + (0.95 * worth - 1) ** 2 / 2 / 0.05
    assert 0 < problem.tangent_error <= 0.5 * 1e-5 / 0.05
    assert exact - 1e-9 <= training.bound <= exact + problem.tangent_error + 1e-5
    assert "tangents within" in repr(problem)
    table = hr.simulate(training.policy, 1, stages=1)
    assert table["invested"][0] == pytest.approx(0.95 * worth - 1, abs=0.005)
    assert not table.filter(like="effort").size


@pytest.mark.parametrize(("utility", "least"), [(np.log, 0.01), (np.sqrt, 0)])
def test_a_cake_is_eaten_in_equal_parts(utility, least):
    model = hr.Model(3, sense="max")
    for stage in model.stages:
        cake = stage.state("cake", initial=6)
        eaten = cake.incoming - cake.outgoing
        stage.objective(stage.concave("utility", utility, eaten, least, 6))
    problem = model.build()
    bound = hr.train(problem, hr.Algorithm(hr.IterationLimit(40), forward=hr.Forward(1))).bound
    assert -1e-9 <= bound - 3 * utility(2) <= problem.tangent_error + 1e-7 < 3e-4


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s, x: s.convex("f", np.sin, x), "not convex"),
        (lambda s, x: s.concave("f", np.square, x), "not concave"),
        (lambda s, x: s.concave("f", np.log, x), "not finite at 0"),
        (lambda s, x: s.concave("f", math.log, x), "fails at 0"),
        (lambda s, x: s.convex("f", np.square, s.variable("y")), "needs a finite range"),
        (lambda s, x: s.convex("f", x, np.square), "the function first"),
        (lambda s, x: s.convex("f", np.square, x, tolerance=0), "tolerance must be"),
        (lambda s, x: s.objective(-s.convex("f", np.square, x)), "wrong sign"),
        (lambda s, x: s.objective(s.concave("f", np.sqrt, x)), "wrong sign"),
        (lambda s, x: s.constraint("c", s.convex("f", np.square, x) == 1), "only be added"),
        (lambda s, x: s.objective(s.random("p", 2) * s.convex("f", np.square, x)), "fixed weight"),
    ],
)
def test_mistakes_are_named(mistake, message):
    model = hr.Model(1)
    (stage,) = model.stages
    with pytest.raises(hr.InputError, match=f"stage 1: .*{message}"):
        mistake(stage, stage.variable("x", upper=4))
        model.build()
