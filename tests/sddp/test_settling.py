"""The rule that waits for simulated outputs, on a lake whose price is known."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import headrace as hr
from headrace.sampling.estimates import Estimate
from headrace.sddp.records import BEFORE_START, Progress

RULE = hr.SettledOutputs("price", paths=20)


def lake(sense="min"):
    """It has 10 for three needs of 6, and the rest costs 3, so water is worth 3 throughout."""
    model, sign = hr.Model(3, sense=sense), 1 if sense == "min" else -1
    for stage in model.stages:
        stock, used = stage.state("stock", initial=10, upper=20), stage.variable("used")
        bought, rain = stage.variable("bought"), stage.random("rain", hr.Discrete([0, 1]))
        stage.constraint("water", stock.outgoing == stock.incoming - used + rain)
        stage.constraint("need", used + bought == 6)
        stage.objective(sign * 3 * bought)
        stage.report_price("price[town]", "need")
    return model.build()


@pytest.mark.parametrize(("sense", "price"), [("min", 3), ("max", -3)])
@pytest.mark.parametrize("dependence", ["sharing", "expansion"])
def test_it_stops_at_the_true_price(sense, price, dependence):
    stopping = hr.AnyOf(RULE, hr.IterationLimit(100))
    training = hr.train(lake(sense), hr.Algorithm(stopping, dependence=dependence))
    assert training.stop_reason == "settled"
    assert training.history[-1].statistics["settled/price[town]"] == approx(price)


def test_watching_changes_nothing_and_survives_a_pause():
    problem = hr.build_problem(
        system := hr.brazil_case(stages=4), hr.MultiplicativeInflows().fit(system)
    )
    tree = hr.sample_tree(problem, hr.ConstantBranches(4))
    plain = hr.Algorithm(hr.IterationLimit(17), forward=hr.Forward(2), cuts=hr.KeepActive(2))
    watched = replace(plain, watch=[hr.SettledOutputs("marginal_cost", paths=8)])
    whole = hr.train(tree, watched)
    own = ["lower_bound", "forward_mean", "lp_solves", "cuts"]
    assert whole.iterations[own].equals(hr.train(tree, plain).iterations[own])
    assert whole.iterations["settled/move"].dropna().index.tolist() == [3, 15]

    first = hr.train(tree, replace(watched, stopping=hr.IterationLimit(6)))
    watched.watch[0].settling(first.progress)
    second = hr.Training(tree, watched, first.stream)
    second.state = pickle.loads(pickle.dumps(first.state))
    followed = whole.iterations.filter(like="settled/")
    assert second.run().iterations.filter(like="settled/").equals(followed)


def verdict(price, bound, cost=None, paths=200, kept=0):
    """After 16 iterations of a made-up training; the arguments are functions of the iteration."""
    history, memory = [], {}

    def outputs(*_):
        return pd.DataFrame({"price[a]": price(len(history))})

    progress = Progress(history, memory, None, outputs)
    for n in range(1, 17):
        mean = cost or bound(n)
        work = {"lp_solves": 10_000 * n, "cuts_made": 10 * n, "cuts": kept + 10 * n, "paths": paths}
        costs = {"bound": bound(n), "path_mean": mean, "forward": Estimate(mean, 1.0, 50)}
        history.append(replace(BEFORE_START, number=n, **work, **costs))
        RULE.check(progress)
    return RULE.settling(progress)


def test_prices_that_stand_still_have_not_always_settled():
    def still(n):
        return [2.7, 2.7]

    def slow(n):
        return 100 - 16 / n

    assert verdict(still, slow).is_settled
    assert not verdict(still, lambda n: 100 + 2 * n).is_settled
    assert not verdict(still, lambda n: 0.0, cost=50).is_settled
    assert not verdict(still, slow, cost=150).is_settled
    assert not verdict(still, slow, paths=8).is_settled
    assert not verdict(still, lambda n: 100.0, paths=2).is_settled
    assert not verdict(still, slow, kept=1000).is_settled


def test_moves_that_cancel_or_come_back_count():
    seesaw = verdict(lambda n: [100 + n, 100 - n], lambda n: 100.0)
    assert seesaw.moves["price[a]"] == approx((16 - seesaw.since) / 100) and not seesaw.is_settled
    assert not verdict(lambda n: [100 + 50 * (8 < n < 16)], lambda n: 100.0).is_settled
    assert not verdict(lambda n: [np.nan], lambda n: 100.0).is_settled


def test_an_unknown_output_is_refused():
    with pytest.raises(hr.InputError, match=r"no output 'prize' to follow.*price\[town\]"):
        hr.train(lake(), hr.Algorithm(hr.SettledOutputs("prize")))
