from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import headrace as hr
from headrace.reporting.effects import clear_best, effects_of
from headrace.reporting.pages.findings import sentences
from headrace.reporting.words import Words

TREES, BRANCHES = ["mc", "lhs", "rqmc"], [10, 40]


def grid(seeds, **keys):
    return pd.DataFrame(product(*keys.values(), range(seeds)), columns=[*keys, "seed"])


def noisy(runs, rng, spread=0.03):
    """Runs of one seed have much in common, and some settings vary far more than others."""
    own = spread * np.where(runs.iloc[:, 0] == runs.iloc[-1, 0], 4, 1)
    shared = rng.normal(0, 0.3, runs["seed"].max() + 1)[runs["seed"]]
    return np.exp(shared + rng.normal(0, own))


def said(runs, metric):
    return list(sentences(effects_of(runs, metric, None, 0.05), Words()))


@pytest.mark.parametrize(
    "keys", [{"a": [1, 2]}, {"a": range(20)}, {"tree": TREES, "branches.n": [5, 10, 20, 40]}]
)
def test_all_claims_together_keep_their_risk_for_any_number_of_settings(keys):
    rng, runs, wrong = np.random.default_rng(0), grid(3, **keys), []
    # The first key's first value is truly worse in x, and nothing else has any effect.
    is_worse = runs.iloc[:, 0] == runs.iloc[0, 0]
    for _ in range(200):
        runs = runs.assign(x=noisy(runs, rng) * (1 + is_worse), y=np.log(noisy(runs, rng)))
        found = effects_of(runs, ["x", "y"], None, 0.2)
        truths = [-50 * (one.metric == "x" and one.factor[0] == runs.columns[0]) for one in found]
        pairs = zip(found, truths, strict=True)
        wrong.append(any(not one.low <= truth <= one.high for one, truth in pairs))
    assert 0.02 < np.mean(wrong) < 0.2 + 2 * 0.028  # two standard errors of 200 trials


def test_an_effect_that_one_setting_lacks_is_seldom_said_to_hold_everywhere():
    rng, runs, wrong = np.random.default_rng(1), grid(4, tree=TREES[:2], size=["s", "m", "l"]), []
    gain = np.where((runs["tree"] == "lhs") & (runs["size"] != "l"), 0.2, 1)
    for _ in range(200):
        found = effects_of(runs.assign(x=gain * noisy(runs, rng)), "x", None, 0.05)
        wrong.append(found[0].is_everywhere)
        assert found[0].where is None and found[0].is_clear
    assert np.mean(wrong) < 0.02


@pytest.mark.parametrize("count", [2, 6])
def test_among_equals_one_is_seldom_marked_as_the_best(count):
    rng = np.random.default_rng(2)
    draws = rng.normal(size=(1500, count, 3))
    figures = ({(at,): dict(enumerate(own)) for at, own in enumerate(draw)} for draw in draws)
    assert np.mean([clear_best(one, -1, 0.05) is not None for one in figures]) < 0.062


def test_one_pair_gets_students_interval_on_the_logarithms():
    runs = grid(4, tree=TREES[:2]).assign(x=[10, 20, 30, 40, 8, 17, 22, 33])
    [row] = hr.find_effects(runs, "x").to_dict("records")
    ends = stats.ttest_rel(np.log(runs.x[4:]), np.log(runs.x[:4])).confidence_interval()
    assert [row["low"], row["high"]] == pytest.approx(100 * np.expm1(ends))
    [row] = hr.find_effects(runs.assign(x=runs.x - 20), "x", against={"tree": "lhs"}).itertuples()
    assert (row.value, row.unit, row.effect) == ("mc", "difference", 5)


def test_the_last_of_many_settings_is_tested_too():
    runs = grid(3, size=range(1, 41))
    runs["upper_mean"] = noisy(runs, np.random.default_rng(3), 0.005) * (
        1 + 669 * (runs["size"] == 40)
    )
    assert "Size = 40 multiplies the policy's cost by 6" in " ".join(said(runs, "upper_mean"))


def test_a_finding_is_about_a_factor_and_not_a_pair():
    runs = grid(5, tree=TREES, **{"branches.n": BRANCHES})
    factor = runs["tree"].map({"mc": 1, "lhs": 1, "rqmc": 0.4})
    runs["gap_bound_relative"] = factor * noisy(runs, np.random.default_rng(4), 0.002)
    first, second, third = said(runs, "gap_bound_relative")
    assert first.startswith("Sobol' narrows the interval on the gap by 60%")
    assert first.endswith(
        "against Monte Carlo on average, and does so at every setting of branches."
    )
    assert "do not tell Latin hypercube from Monte Carlo" in second and "branches = 40" in third


def test_effects_of_opposite_signs_are_not_averaged_away():
    runs = grid(5, tree=TREES[:2], **{"branches.n": BRANCHES})
    factor = np.where(runs["tree"] == "mc", 1, np.where(runs["branches.n"] == 10, 0.5, 2))
    down, up, *_ = said(runs.assign(x=factor * noisy(runs, np.random.default_rng(5), 0.001)), "x")
    assert "lowers x by 50%" in down and down.endswith("with branches = 10.")
    assert "raises x by 100%" in up and up.endswith("with branches = 40.")


def test_settings_that_differ_in_several_keys_at_once_are_compared():
    runs = grid(3, arm=["a", "b"]).assign(x=[1, 1.1, 1.2, 5, 5.6, 6])
    runs.insert(1, "paths", [1] * 3 + [9] * 3)
    [row] = hr.find_effects(runs, "x").itertuples()
    assert (row.factor, row.value, row.clear) == ("arm paths", "b 9", True)


def test_rounding_is_no_effect():
    runs = grid(3, solver=["fast", "highs"]).assign(x=[1.0] * 3 + [1 + 1e-12] * 3)
    assert not hr.find_effects(runs, "x")["clear"].any()
