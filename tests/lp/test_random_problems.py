import pytest

import headrace as hr
from random_problems import FEATURES, is_sound, mixed_features, trial

# These have a direction that costs nothing and ends only at a far bound or row.
FLAT = (1249, 1476, 1584)
# An optimum of 0 that rounding seems to refute, and a future_bound beside bounds of 1e30.
CLAIMED = (2782, 2969)
# Parts of these have no size but their far bounds.
UNSIZED = (3465, 7753, 8889)


@pytest.mark.parametrize(
    "seeds", [FLAT, CLAIMED, UNSIZED, *(range(at, 160, 4) for at in range(4))], ids=str
)
def test_the_bound_meets_the_optimum_however_the_problem_is_written(seeds):
    assert {seed: trial(seed)[0] for seed in seeds} == dict.fromkeys(seeds, "right")


@pytest.mark.parametrize("seeds", [range(at, 48, 4) for at in range(4)], ids=str)
def test_no_bound_is_false_however_the_features_are_mixed(seeds):
    verdicts = {seed: trial(seed, mixed_features(seed))[0] for seed in seeds}
    assert all(map(is_sound, verdicts.values())), verdicts
    assert list(verdicts.values()).count("right") >= len(seeds) / 3


def test_a_false_bound_would_be_seen():
    """The extensive form keeps the seed's own risk measure, which is milder."""
    harsh = hr.MeanAVaR(1, 0.01)
    for features in (["graph", "warm"], ["cycle"], ["integers"], FEATURES):
        assert any(trial(seed, features, risk=harsh)[0] == "false" for seed in range(8))
