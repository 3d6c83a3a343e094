"""What a user's strategy returns is checked, and the error names its class."""

import numpy as np
import pytest
from scipy import optimize, special

import headrace as hr
from engine_cases import reservoir, train

TREE = hr.sample_tree(reservoir(), hr.ConstantBranches(4))


def mine(**methods):
    return type(
        "Mine", (), {k: staticmethod(v) if callable(v) else v for k, v in methods.items()}
    )()


def weighing(weights):
    return mine(is_neutral=False, weights=lambda costs, p, stage: weights(costs, p))


def softmax(costs, p):
    tilted = p * np.exp(1e-4 * (costs - costs.max()))
    return tilted / tilted.sum()


@pytest.mark.parametrize(
    "keep",
    [
        lambda n: np.arange(-min(n, 3), 0),
        lambda n: np.arange(n) >= n - 3,
        lambda n: [*range(n)][-3:][::-1] * 2,
    ],
)
def test_a_cut_rule_may_index_as_numpy_does(keep):
    rule = mine(select=lambda pool, iteration: keep(len(pool)))
    assert train(TREE, 8, cuts=rule).bound == train(TREE, 8, cuts=hr.KeepLast(3)).bound


FAULTS = {
    "index past the end": {"cuts": mine(select=lambda pool, _: [len(pool)])},
    "index before the start": {"cuts": mine(select=lambda pool, _: [-len(pool) - 1])},
    "fractional indices": {"cuts": mine(select=lambda pool, _: [0.5])},
    "short mask": {"cuts": mine(select=lambda pool, _: np.ones(len(pool) + 1, bool))},
    "a count": {"cuts": mine(select=lambda pool, _: 1)},
    "too much weight": {"risk": weighing(lambda c, p: 1.1 * p)},
    "negative weight": {"risk": weighing(lambda c, p: p + np.eye(len(p))[0] - np.eye(len(p))[-1])},
    "NaN weights": {"risk": weighing(lambda c, p: p * np.nan)},
    "too few weights": {"risk": weighing(lambda c, p: p[1:])},
    "weights that need a penalty": {"risk": weighing(softmax)},
    "negative penalty": {"risk": mine(is_neutral=False, adjust=lambda c, p, *_: (p, -1.0))},
    "no verdict": {"watch": [mine(name="mine", check=lambda progress: True)]},
    "wordy verdict": {"watch": [mine(name="mine", check=lambda _: hr.Verdict(False, {"a": "b"}))]},
    "nothing to cut at": {"trials": mine(choose=lambda search: None)},
    "bare points": {"trials": mine(choose=lambda search: [np.zeros((3, 2))])},
    "no such stage": {"trials": mine(choose=lambda search: [(9, [[0, 0]])])},
    "narrow points": {"trials": mine(choose=lambda search: [(1, [[0]])])},
    "NaN points": {"trials": mine(choose=lambda search: [(1, [[0, np.nan]])])},
    "odd memory": {"trials": mine(choose=lambda search: search.memory.update(a=object()) or [])},
    "a list in memory": {"trials": mine(choose=lambda search: search.memory.update(a=[1]) or [])},
    "nothing, under a wrapper": {
        "trials": mine(choose=lambda search: None),
        "forward": hr.Forward(2, weighted=True),
    },
    "half a path": {"forward": hr.Forward(mine(at=lambda iteration: 1 if iteration < 2 else 0.5))},
    "normal points": {"forward": hr.Forward(4, mine(points=lambda n, w, _: -np.ones((n, sum(w)))))},
    "too few points": {"forward": hr.Forward(4, mine(points=lambda n, w, _: np.ones((1, 1))))},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_answer_is_refused_by_name(fault):
    with pytest.raises(hr.InputError, match="Mine"):
        train(TREE, 2, **FAULTS[fault])


def test_a_wrong_tree_is_refused_by_name():
    with pytest.raises(hr.InputError, match="Mine"):
        hr.sample_tree(reservoir(), mine(branches=lambda stage: 0))
    with pytest.raises(hr.InputError, match="Mine"):
        hr.sample_tree(reservoir(), sampler=mine(points=lambda n, w, _: np.full((n, 1), np.nan)))


def test_a_coherent_measure_of_ones_own_meets_the_built_in_one():
    own = weighing(lambda costs, p: np.eye(len(p))[costs.argmax()])
    optimum = hr.solve_extensive_form(TREE, hr.MeanAVaR(1, 0.25))
    assert train(TREE, 25, risk=own).bound == pytest.approx(optimum)


def test_a_stopping_rule_may_keep_anything_until_a_checkpoint_is_asked_for(tmp_path):
    def check(progress):
        progress.memory.setdefault("list", []).append(progress.latest.bound)
        progress.memory.setdefault("dict", {})[progress.latest.number] = True
        return hr.Verdict(False, {"calls": len(progress.memory["list"])})

    training = train(TREE, 2, watch=[mine(name="mine", check=check)])
    assert training.run(iterations=2).history[-1].statistics == {"mine/calls": 4}
    with pytest.raises(hr.InputError, match="'dict' in its memory"):
        hr.train(TREE, training.algorithm, checkpoint=tmp_path)


def within_divergence(costs, p, bracket):
    """The worst case within a Kullback-Leibler ball, by a search that has its limits."""

    def tilted(temperature):
        return special.softmax(np.log(p) + costs / temperature)

    def excess(temperature):
        return special.rel_entr(tilted(temperature), p).sum() - 0.2

    return p if excess(bracket[0]) < 0 else tilted(optimize.brentq(excess, *bracket))


def test_a_measure_that_searches_numerically_need_only_work_on_the_trees_costs():
    def trained(weights):
        return train(TREE, 3, risk=weighing(weights))

    exact = trained(lambda c, p: within_divergence(c, p, (1e-6, 1e15))).bound
    narrow = trained(lambda c, p: within_divergence(c, p, (1e-6, 1e6)))
    assert narrow.bound == pytest.approx(exact) and narrow.policy
    rounded = trained(lambda c, p: within_divergence(c, p, (1e-6, 1e15)).round(5))
    assert rounded.bound == pytest.approx(exact, rel=1e-3)
