import math

import numpy as np
import pytest

import headrace as hr
from headrace.base.errors import InputError, LimitError


def one_stage(**options):
    model = hr.Model(1, **options)
    return model, model.stages[0]


def trained(model, iterations=20):
    return hr.train(
        model.build(), hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(8)), seed=0
    )


def test_a_constraint_lands_in_the_arrays():
    model, stage = one_stage()
    volume, release = stage.state("volume", initial=5, upper=9), stage.variable("release", 1, 4)
    rain = stage.random("rain", hr.Discrete([1, 2]))
    stage.constraint("balance", volume.outgoing + 2 <= 0.5 * volume.incoming + 3 * rain - release)
    stage.objective(7 - release / 4)
    arrays = model.build().stages[0]
    assert arrays.matrix.toarray().tolist() == [[1, 1]]
    assert (arrays.state_matrix.item(), arrays.random_matrix.item()) == (0.5, 3)
    assert (arrays.rhs.item(), arrays.sense.item(), arrays.constant) == (-2, -1, 7)
    assert arrays.cost.tolist() == [0, -0.25]
    assert (arrays.lower.tolist(), arrays.upper.tolist()) == ([0, 1], [9, 4])


@pytest.mark.parametrize("number", [2, 2.0, np.float32(2), np.int64(2), np.array(2.0)])
def test_any_kind_of_number_works_on_either_side(number):
    model, stage = one_stage()
    x, y = stage.variable("x"), stage.variable("y")
    stage.constraint("floor", number <= number * x + (number - y) / number - 1 + y)
    stage.objective(np.array([3.0, 2.0]) @ [x, y] + sum([x, y]) - hr.total([x, y]))
    assert hr.solve_extensive_form(model.build()) == pytest.approx(3)


def test_arithmetic_leaves_its_operands_alone():
    _, stage = one_stage()
    x, y = stage.variable("x"), stage.variable("y")
    running = x
    running += 2 * y - 1
    hr.total([x, y, running])
    assert (repr(x), repr(running)) == ("x", "x + 2 y - 1")


def test_random_coefficients_and_a_random_first_stage():
    model, stage = one_stage()
    x = stage.variable("x")
    price, rate = stage.random(["price", "rate"], hr.Discrete([[1, 2], [3, 4]], [0.25, 0.75]))
    need = stage.random("need", hr.Discrete([4, 12]))
    stage.constraint("need", rate * x >= need)
    stage.objective((price + 1) * x)
    expected = 8 * (0.25 * 2 / 2 + 0.75 * 4 / 4)
    assert hr.solve_extensive_form(model.build()) == pytest.approx(expected)
    assert trained(model, 2).bound == pytest.approx(expected)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_objective_terms_without_a_decision_and_discounts_by_stage(sense):
    model = hr.Model(3, sense, discount=[0.5, 0.2, 1])
    for stage in model.stages:
        level = stage.state("level", initial=10)
        growth = stage.random("growth", hr.Discrete([1, 3]))
        stage.constraint("growth", level.outgoing == growth * level.incoming)
        stage.objective(level.incoming - growth * level.incoming + growth + 1)
    expected = -7 + 0.5 * -17 + 0.1 * -37
    assert hr.solve_extensive_form(model.build()) == pytest.approx(expected)
    assert hr.solve_extensive_form(model.build()) == pytest.approx(trained(model).bound)


def test_states_appear_change_order_and_vanish():
    model = hr.Model(3)
    first, second, third = model.stages
    third.objective(third.incoming("a") + 100 * third.incoming("b"))
    b, a = second.state("b", initial=7), second.state("a")
    second.constraint("a", a.outgoing == 2 * a.incoming)
    second.constraint("b", b.outgoing == b.incoming + 1)
    first.state("unused")
    first.state("a", lower=3)
    with pytest.warns(UserWarning, match="the state 'unused', but nothing in stage 2"):
        assert hr.solve_extensive_form(model.build()) == pytest.approx(806)
        assert trained(model).bound == pytest.approx(806)


@pytest.mark.parametrize(("sense", "sign"), [("min", -1), ("max", 1)])
def test_reports_are_in_the_models_own_sense(sense, sign):
    model, stage = one_stage(sense=sense)
    stock, sold = stage.state("stock", initial=4), stage.variable("sold")
    gift = stage.random("gift", 1)
    stage.constraint("supply", sold + stock.outgoing <= stock.incoming + gift)
    stage.objective(sign * 3 * sold)
    stage.report("mix", sold + 10 * stock.incoming + 100 * gift + 1000)
    stage.report_price("price", {"supply": 2})
    stage.report_state_value("worth", stock)
    [row] = hr.simulate(trained(model, 1).policy, paths=1).to_dict("records")
    assert [row[key] for key in ("cost", "mix", "price", "worth")] == pytest.approx(
        [sign * 15, 1145, sign * 6, 3]
    )


def test_a_ready_process_supplies_the_random_values():
    source, stage = one_stage()
    stage.random(["a", "b"], hr.Discrete([[1, 10], [3, 30]]))
    stage.variable("x")
    model, stage = one_stage(process=source.build().process)
    stage.objective(stage.random("b") + stage.random_sum([100]))
    assert hr.solve_extensive_form(model.build()) == pytest.approx(220)
    with pytest.raises(InputError, match="no 'c', only a, b"):
        stage.random("c")
    with pytest.raises(InputError, match="takes no distribution"):
        stage.random("a", 1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s, x, far: x * (x + 1), r"\(x\) × \(x \+ 1\) multiplies variables"),
        (lambda s, x, far: x * s.incoming("v"), "v.incoming.*multiplies variables"),
        (lambda s, x, far: s.random("a", 1) * s.random("b", 1), "multiplies random values"),
        (lambda s, x, far: x**2, "not linear"),
        (lambda s, x, far: 1 / x, "not linear"),
        (lambda s, x, far: x / 0, "divided by zero"),
        (lambda s, x, far: x + far, "of stage 1 cannot be combined with .* of stage 2"),
        (lambda s, x, far: s.constraint("c", far >= 1), r"'c' uses \(far - 1\) of stage 2"),
        (lambda s, x, far: hr.Model(1).stages[0].objective(x), "another model"),
        (lambda s, x, far: s.state("x"), "already a variable named 'x'"),
        (lambda s, x, far: [s.constraint("c", x >= 1) for _ in "12"], "already a constraint"),
        (lambda s, x, far: s.random(["a", "a"], 1), "already a random value"),
        (lambda s, x, far: [s.objective(x) for _ in "12"], "already set"),
        (lambda s, x, far: s.constraint("c", 0 <= x <= 1), "two constraints"),
        (lambda s, x, far: s.constraint("c", x < 1), "has no <"),
        (lambda s, x, far: s.constraint("c", x + 1), "must compare expressions"),
        (lambda s, x, far: s.constraint(x >= 1, "c"), "needs a name"),
        (lambda s, x, far: s.constraint("c", math.nan * x >= 1), "nan as the coefficient of x"),
        (lambda s, x, far: s.objective(x + math.inf), "inf as its constant"),
        (lambda s, x, far: s.variable("y", 2, 1), "lower=2.0 and upper=1.0"),
        (lambda s, x, far: s.variable("y", upper=math.nan), "upper=nan"),
        (lambda s, x, far: s.variable("y", upper=x), "is a constraint"),
        (lambda s, x, far: s.state("y", initial=math.nan), "initial 'y'"),
        (lambda s, x, far: x + s.state("y"), "use its .incoming or its .outgoing"),
        (lambda s, x, far: x * "2", "single number"),
        (lambda s, x, far: s.random("a", [1, 2]), r"'a': expected a number, Discrete"),
        (lambda s, x, far: s.random("a", hr.Discrete([[1, 2]])), "1 name.* 2 value"),
        (lambda s, x, far: s.report("r", s.random("a", 1) * x), "report the two apart"),
        (lambda s, x, far: s.report_price("r", "nothing"), "constraint named 'nothing'"),
        (lambda s, x, far: s.objective(s.incoming("v")), "needs an initial value"),
        (lambda s, x, far: hr.Model(2).build(), "stage 1 is empty"),
        (lambda s, x, far: hr.Model(0), "stages must be"),
        (lambda s, x, far: hr.Model(1, "maximum"), "'min' or 'max'"),
        (lambda s, x, far: hr.Model(1, discount=1.1), "discount must be"),
        (lambda s, x, far: hr.Model(3, discount=[1, 1]), "3 stages have 2 discounts"),
        (lambda s, x, far: hr.Model(1, future_bound=-math.inf), "future_bound must be"),
    ],
)
def test_mistakes_are_named(mistake, message):
    model = hr.Model(2)
    first, second = model.stages
    with pytest.raises(InputError, match=message):
        mistake(first, first.variable("x"), second.variable("far"))
        model.build()


def test_a_state_may_not_skip_a_stage():
    model = hr.Model(3)
    for stage, name in zip(model.stages, ["volume", "volme", "volume"], strict=True):
        stage.objective(stage.state(name, initial=1).incoming)
    with pytest.raises(InputError, match="stage 3 reads the state 'volume', but stage 2"):
        model.build()


@pytest.mark.parametrize(
    ("state", "series", "side", "message"),
    [
        ("v{}", "rain", "incoming", r"'v1', but nothing in stage 2 .* 'v2' starts .* 1 more stage"),
        ("v", "rain", "outgoing", "nothing receives the value of the state 'v'"),
        ("v", "rain{}", "incoming", "'rain2' starts from its initial values .* 'rain1' ends"),
    ],
)
def test_a_value_that_is_handed_on_in_vain_is_named_once(state, series, side, message):
    model = hr.Model(3)
    for stage in model.stages:
        volume = stage.state(state.format(stage.number), initial=1)
        rain = hr.Autoregressive([0.5], hr.Discrete([0, 1]), initial=[1])
        inflow = stage.random(series.format(stage.number), rain)
        stage.constraint("water", 2 * volume.outgoing <= getattr(volume, side) + inflow)
    with pytest.warns(UserWarning, match=message) as caught:
        model.build()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_state_may_end_and_another_begin_without_a_warning():
    model = hr.Model(3)
    first, second, third = model.stages
    first.state("seed", lower=2)
    second.constraint("growth", second.state("crop").outgoing == 3 * second.incoming("seed"))
    third.objective(third.incoming("crop"))
    assert hr.solve_extensive_form(model.build()) == pytest.approx(6)


def test_too_many_stages_are_refused_at_once():
    with pytest.raises(LimitError, match="too many stages"):
        hr.Model(10**12)


@pytest.mark.filterwarnings("error")
def test_a_state_that_only_the_next_node_reads_may_come_again():
    """Order at 1 a unit, then meet a demand of 3 or pay 5 a unit: 3 / (1 - 0.5) in all."""
    model = hr.Model(hr.Graph({"order": {"sell": 1}, "sell": {"order": 0.5}}))
    order, sell = model.stages
    order.objective(order.state("ordered").outgoing)
    lost = sell.variable("lost")
    sell.constraint("demand", sell.incoming("ordered") + lost >= 3)
    sell.objective(5 * lost)
    training = hr.train(model.build(), hr.Algorithm(hr.IterationLimit(30), forward=hr.Forward(4)))
    assert training.bound == pytest.approx(6, rel=1e-5)


def test_a_state_may_begin_in_two_branches_at_different_stages():
    model = hr.Model(hr.Graph({"a": {"b": 0.5, "c": 0.5}, "b": {"e": 1}, "c": {"d": 1}}))
    for node in model.stages:
        node.objective(node.state("x", initial=2, lower=1).incoming if node.node in "bde" else 0)
    assert hr.solve_extensive_form(model.build()) == pytest.approx(0.5 * (2 + 1) + 0.5 * 2)


def test_a_price_with_memory_is_pointed_to_a_markov_chain():
    model = hr.Model(2)
    for stage in model.stages:
        price = stage.random("price", hr.Autoregressive([0.5], hr.Discrete([1, 2]), initial=[1]))
        stage.objective(price * stage.variable("bought"))
    with pytest.raises(InputError, match="fit_markov_chain"):
        model.build()


def test_more_stages_than_a_hydro_case_may_have():
    model = hr.Model(2_500)
    assert model.stages[-1].number == 2_500
    with pytest.raises(LimitError, match="20,001, and the limit is 20,000"):
        hr.Model(20_001)
