import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import headrace as hr
from headrace.model.earlier_identity import fingerprint

A = np.array([[1.0, 0, 2], [0, 0, 0], [-1, 3, 0.5], [0, 4, 0]])
C = np.array([2.0, -1, 4])
POINT = np.array([1.5, -2, 7, 3, 0.25, -4, 9, 5, 11])


def one_stage(**options):
    model = hr.Model(1, **options)
    return model, model.stages[0]


def assigned(x, y):
    z = x.copy()
    z[0], z[1:] = 5, z[1:] + y[0, :2]
    z[2] += x[0]
    return z


FORMULAS = {
    "matrix": lambda x, y: A @ x,
    "sparse": lambda x, y: sparse.csr_array(A) @ x,
    "sparse on sums": lambda x, y: sparse.coo_array(A) @ (2 * x + x[0] - 1),
    "sparse on the right": lambda x, y: y @ sparse.csc_array(A.T),
    "sparse matrix": lambda x, y: sparse.csr_matrix(A) * x + sparse.dia_matrix(A) @ x,
    "repeated entries": lambda x, y: sparse.csr_array(([1, 2], [1, 1], [0, 2]), (1, 3)) @ x,
    "repeated variable": lambda x, y: A @ x[[0, 0, 2]],
    "dot": lambda x, y: C @ x + x @ C + np.dot(C, x) + x.dot([1, 2, 3]),
    "two matrices": lambda x, y: A @ y.T,
    "vector and matrix": lambda x, y: C[:2] @ y + y.T @ C[:2],
    "stacked": lambda x, y: np.stack([A, 2 * A]) @ x,
    "broadcast": lambda x, y: C * y - x / C + C[:2, None] - 1,
    "single and array": lambda x, y: C * x[0] - (x[1] - C) + (C - x[2]) + x[0] / C + x[1] * 2,
    "sums": lambda x, y: y.sum(axis=0) + np.sum(y) + y.sum(-1, keepdims=True) + sum(x),
    "means": lambda x, y: y.mean(0) + np.mean(x),
    "joined": lambda x, y: np.concatenate([x, [1.0], np.vstack([y, x]).ravel()]),
    "running": lambda x, y: np.diff(np.cumsum(y, axis=1)) + np.roll(x, 1)[1:],
    "chosen": lambda x, y: np.where(C > 0, x, 0) - y.reshape(3, 2)[:, 1] + x[C < 0],
    "nothing": lambda x, y: A[:, :0] @ x[:0] + x[C > 9].sum() + y[:0].sum(0)[0],
    "assigned": assigned,
    "series": lambda x, y: pd.Series(C) * -x,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_arithmetic_agrees_with_numpy(name):
    model, stage = one_stage()
    x, y = stage.variables("x", 3), stage.variables("y", (2, 3))
    found, expected = FORMULAS[name](x, y), FORMULAS[name](POINT[:3], POINT[3:].reshape(2, 3))
    assert getattr(found, "shape", ()) == np.shape(expected)
    stage.constraint("rows", found <= 0)
    arrays = model.build().stages[0]
    assert arrays.matrix @ POINT - arrays.rhs == pytest.approx(np.ravel(expected))


@pytest.mark.parametrize("form", ["declared", "sparse", "wrapped", "plain", "list"])
def test_a_linear_program_in_matrices_has_scipys_optimum_and_duals(form):
    rng = np.random.default_rng(1)
    matrix, limits, gains = rng.random((4, 6)), 1 + rng.random(4), rng.random(6)
    model, stage = one_stage(sense="max")
    x = stage.variables("x", 6, upper=np.arange(1, 7))
    if form in ("wrapped", "plain"):
        x = (hr.array if form == "wrapped" else np.array)(list(x))
    if form == "list":
        stage.constraint("limit", [row @ x <= b for row, b in zip(matrix, limits, strict=True)])
    elif form == "plain":
        with pytest.warns(UserWarning, match=r"by position.* hr\.array") as caught:
            stage.constraint("limit", matrix @ x <= limits)
        assert [warning.filename for warning in caught] == [__file__]
    else:
        stage.constraint(
            "limit", (sparse.csr_array(matrix) if form == "sparse" else matrix) @ x <= limits
        )
    stage.constraint("none", sum([]) <= 5)
    stage.objective(gains @ x)
    stage.report_price("price", "limit")
    training = hr.train(model.build(), hr.Algorithm(hr.IterationLimit(1)))
    exact = optimize.linprog(-gains, matrix, limits, bounds=[(0, n) for n in range(1, 7)])
    assert training.bound == pytest.approx(-exact.fun)
    prices = hr.simulate(training.policy, 1).filter(like="price[")
    assert prices.to_numpy()[0] == pytest.approx(-exact.ineqlin.marginals)


def test_arrays_give_the_problem_that_single_values_give():
    lakes, sizes, rain = ["up", "down"], [9, 7], hr.Discrete([[1, 2], [4, 0]])
    by_array, by_hand = hr.Model(3), hr.Model(3)
    for stage in by_array.stages:
        volume, flow = stage.states("v", lakes, initial=5, upper=sizes), stage.variables("q", lakes)
        arriving = stage.random_values("rain", lakes, rain) + np.array([[-1, 0], [1, -1]]) @ flow
        stage.constraint("water", volume.outgoing == volume.incoming + arriving, lakes)
        stage.objective(-stage.random_values("price", 2, hr.Discrete([1, 3])) @ flow)
        stage.report("flow", flow, lakes)
        stage.report_state_value("worth", volume)
    for stage in by_hand.stages:
        up, down = (stage.state(f"v[{n}]", 5, upper=s) for n, s in zip(lakes, sizes, strict=True))
        q, r = stage.variable("q[up]"), stage.variable("q[down]")
        a, b = stage.random(["rain[up]", "rain[down]"], rain)
        stage.constraint("water[up]", up.outgoing == up.incoming + a - q)
        stage.constraint("water[down]", down.outgoing == down.incoming + b + q - r)
        first, second = (stage.random(f"price[{n}]", hr.Discrete([1, 3])) for n in range(2))
        stage.objective(-first * q - second * r)
    ours, theirs = by_array.build(), by_hand.build()
    assert fingerprint(ours) == fingerprint(theirs)
    assert ours.stages[1].row_names == theirs.stages[1].row_names
    assert ours.stages[1].column_names == theirs.stages[1].column_names
    assert ours.process[1].names == theirs.process[1].names
    assert ours.stages[1].outputs.names == ("flow[up]", "flow[down]", "worth[up]", "worth[down]")


def test_the_distributions_of_an_array():
    model = hr.Model(2)
    for stage in model.stages:
        stage.variable("x")
        stage.random_values("known", (2, 2), [7, 8])
        stage.random_values("copies", 2, stats.norm(1, 2))
        stage.random_values("own", 2, stats.uniform([0, 10], 2))
        stage.random_values("series", 2, hr.Autoregressive([0.5], stats.norm(), initial=[4]))
    first, second = model.build().process
    assert first.names[:4] == ("known[0,0]", "known[0,1]", "known[1,0]", "known[1,1]")
    uniforms = np.random.default_rng(0).random((2, 20_000, first.noise.dimension))
    drawn = second.sample(first.sample(np.empty((1, 0)), uniforms[0]), uniforms[1])
    assert drawn.mean(axis=0) == pytest.approx([7, 8, 7, 8, 1, 1, 1, 11, 1, 1], abs=0.05)
    assert np.corrcoef(drawn[:, 4:].T) == pytest.approx(np.eye(6), abs=0.03)


def test_an_array_of_states_can_end():
    model = hr.Model(2)
    model.stages[0].states("stock", 2, lower=[3, 4])
    model.stages[1].objective(hr.total([model.stages[1].incoming_states("stock", 2), 1]))
    assert hr.solve_extensive_form(model.build()) == pytest.approx(8)


def plain(x):
    return np.array(list(x))


def in_an_if(x):
    if x[0] <= 1:
        return


def two_at_once(stage, x):
    low, high = plain(x) >= 1, plain(x) <= 2
    stage.constraint("low", low)
    stage.constraint("high", high)


def used_twice(stage, x):
    rows = plain(x) >= 1
    with pytest.warns(UserWarning, match="by position"):
        stage.constraint("a", rows)
    stage.constraint("b", rows)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s, x, far: x + np.ones(2), r"shapes \(3,\) and \(2,\) do not broadcast"),
        (lambda s, x, far: A.T @ x, r"shapes \(3, 4\) and \(3,\) do not fit"),
        (lambda s, x, far: x @ x, "multiplies variables"),
        (lambda s, x, far: np.maximum(x, 0), "maximum is not linear"),
        (lambda s, x, far: x.sum() + np.max(x), "neither true nor false"),
        (lambda s, x, far: x < 1, "==, <= and >="),
        (lambda s, x, far: s.constraint("c", 0 <= x <= 1), "two constraints"),
        (lambda s, x, far: s.constraint("c", x <= [1, np.nan, 1]), r"'c\[1\]' has nan"),
        (lambda s, x, far: s.constraint("c", x <= 1, ["a", "b"]), r"shape is \(2,\), not \(3,\)"),
        (lambda s, x, far: s.constraint("c", x), "must compare expressions"),
        (lambda s, x, far: s.constraint("c", sum([]) >= 5), "no variable.* does not hold"),
        (lambda s, x, far: A @ hr.array([x[0], x[1], far]), "cannot be combined"),
        (lambda s, x, far: s.objective(C * x), "is an array: add it up"),
        (lambda s, x, far: s.variables("y", 3, upper=[1, 2]), r"'y': upper has the shape \(2,\)"),
        (lambda s, x, far: s.variables("y", 3, upper=x), "is a constraint"),
        (lambda s, x, far: s.variables("y", 2, [0, 5], 4), r"no value of 'y\[1\]'"),
        (lambda s, x, far: s.variables("y", ["a", "a"]), r"already a variable named 'y\[a\]'"),
        (lambda s, x, far: s.variables("y", 2.5), "whole number"),
        (lambda s, x, far: s.variables("y", (10**6, 10**6)), "too many elements"),
        (lambda s, x, far: A @ s.states("v", 3), "use its .incoming"),
        (lambda s, x, far: s.random_values("r", 3, hr.Discrete([[1, 2]])), "3 name.* 2 value"),
        (lambda s, x, far: x.__setitem__(0, 1), "change a .copy"),
        (lambda s, x, far: in_an_if(x), "neither true nor false"),
        (lambda s, x, far: two_at_once(s, x), r"hr\.array"),
        (lambda s, x, far: used_twice(s, x), r"hr\.array"),
        (lambda s, x, far: s.constraint("c", (plain(x) <= C)[::-1]), r"hr\.array"),
        (lambda s, x, far: (plain(x) <= 1).all(), "never became a constraint"),
    ],
)
def test_mistakes_are_named(mistake, message):
    model = hr.Model(2)
    first, second = model.stages
    with pytest.raises(hr.InputError, match=message):
        mistake(first, first.variables("x", 3), second.variable("far"))
        model.build()


NONLINEAR = [
    *(np.log, np.exp, np.sqrt, np.square, np.abs, np.tanh, np.floor, np.round, np.sign, np.log1p),
    *(math.log, math.sqrt, math.floor, math.trunc, round, float, abs, np.reciprocal),
    lambda x: np.maximum(x, 0),
    lambda x: np.clip(x, 0, 1),
    lambda x: np.power(2, x),
    lambda x: x % 2,
]


@pytest.mark.parametrize("function", NONLINEAR)
def test_a_nonlinear_function_is_refused_plainly(function):
    _, stage = one_stage()
    x = stage.variables("x", 2)
    for argument in (x[0], x):
        with pytest.raises(hr.InputError, match=r"not linear|neither true nor false"):
            function(argument)


def test_a_function_of_a_plain_array_or_of_a_state_is_refused_plainly():
    _, stage = one_stage()
    with pytest.raises(hr.InputError, match=r"stage\.concave"):
        np.log(plain(stage.variables("x", 2)))
    with pytest.raises(hr.InputError, match=r"use its \.incoming"):
        np.log(stage.state("v"))


def test_a_numpy_number_on_the_left_counts_as_the_right_side():
    _, stage = one_stage()
    x = stage.variable("x")
    assert repr(np.float64(3) <= x) == repr(x >= 3)
    assert repr(np.array([1.0, 2.0]) - x) == "[-1 x + 1, -1 x + 2]"
