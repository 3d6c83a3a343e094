import pytest

from random_problems import FALSE, RIGHT, solver_of, trial

# These have a direction that costs nothing and ends only at a far bound or row.
FLAT = (1249, 1476, 1584)


@pytest.mark.parametrize("seeds", [FLAT, *(range(at, 160, 4) for at in range(4))], ids=str)
def test_the_bound_meets_the_optimum_however_the_problem_is_written(seeds):
    excesses = {seed: trial(seed, solver_of(seed))[0] for seed in seeds}
    assert not {seed: excess for seed, excess in excesses.items() if not -RIGHT <= excess <= FALSE}
