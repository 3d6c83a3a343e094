import pytest

from random_problems import FALSE, RIGHT, solver_of, trial

# These have a direction that costs nothing and ends only at a far bound or row.
FLAT = (1249, 1476, 1584)
# An optimum of 0 that rounding seems to refute, and a future_bound beside bounds of 1e30.
CLAIMED = (2782, 2969)
# Parts of these have no size but their far bounds.
UNSIZED = (3465, 7753)


@pytest.mark.parametrize(
    "seeds", [FLAT, CLAIMED, UNSIZED, *(range(at, 160, 4) for at in range(4))], ids=str
)
def test_the_bound_meets_the_optimum_however_the_problem_is_written(seeds):
    excesses = {seed: trial(seed, solver_of(seed))[0] for seed in seeds}
    assert not {seed: excess for seed, excess in excesses.items() if not -RIGHT <= excess <= FALSE}
