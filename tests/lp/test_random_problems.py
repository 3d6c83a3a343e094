import pytest

from random_problems import FALSE, RIGHT, solver_of, trial


@pytest.mark.parametrize("first", range(0, 160, 20))
def test_the_bound_meets_the_optimum_however_the_problem_is_written(first):
    excesses = {seed: trial(seed, solver_of(seed))[0] for seed in range(first, first + 20)}
    assert not {seed: excess for seed, excess in excesses.items() if not -RIGHT <= excess <= FALSE}
