"""How units are shared out by speed, on clocks of the test's own, and how many there are."""

import numpy as np
import pytest

import headrace as hr
from engine_cases import reservoir
from headrace.parallel.communicator import Serial
from headrace.parallel.shares import Shares


def steps(paces, units):
    """For each row of `paces`, the units that each rank took in a step."""
    ranks = [Shares(rank, paces.shape[1]) for rank in range(paces.shape[1])]
    for row in paces:
        reports = np.array([each.report for each in ranks])
        taken = [each.begin_step(units, reports) for each in ranks]
        assert [unit for own in taken for unit in own] == list(range(units))
        for each, own, pace in zip(ranks, taken, row, strict=True):
            each.end_step(len(own) * pace)
        yield [len(own) for own in taken]


@pytest.mark.parametrize(
    ("paces", "units", "best"),
    [
        ([1, 2], 16, [11, 5]),
        ([3, 1, 1], 14, [2, 6, 6]),
        ([1, 50], 16, [15, 1]),
        ([9, 1], 2, [1, 1]),
    ],
)
def test_shares_come_to_those_that_end_a_step_soonest(paces, units, best):
    assert list(steps(np.tile(paces, (100, 1)), units))[-1] == best


def test_noise_leaves_many_equal_ranks_their_equal_shares():
    paces = np.random.default_rng(0).uniform(0.8, 1.2, (60, 32))
    assert all(taken == [2] * 32 for taken in steps(paces, 64))


def test_one_hold_up_is_soon_forgotten():
    paces = np.ones((70, 2))
    paces[3, 1] = 1e6
    taken = list(steps(paces, 16))
    assert min(second for _, second in taken) >= 5 and taken[-1] == [8, 8]


class Counting(Serial):
    def __init__(self):
        self.units = []

    def share(self, units):
        self.units.append(units)
        return range(units)


@pytest.mark.parametrize(
    ("paths", "units", "forward", "backward"),
    [(32, None, 2, 16), (32, 2, 2, 16), (32, 32, 32, 32), (4, 12, 4, 12), (4, 512, 4, 12)],
)
def test_more_units_leave_the_optimum_as_it_is(paths, units, forward, backward):
    tree, ranks = hr.sample_tree(reservoir(3), hr.ConstantBranches(12)), Counting()
    algorithm = hr.Algorithm(
        hr.IterationLimit(1600 // paths), forward=hr.Forward(paths), units=units
    )
    training = hr.train(tree, algorithm, communicator=ranks)
    assert ranks.units[:2] == [forward, backward]
    assert training.bound == pytest.approx(hr.solve_extensive_form(tree), rel=1e-7)
