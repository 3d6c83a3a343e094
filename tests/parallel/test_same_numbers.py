"""The engine on several ranks."""

import time
from functools import cache

import pytest

import headrace as hr
from engine_cases import reservoir
from forked_ranks import on_ranks
from headrace.lp.solvers import Solvers
from parallel_jobs import JOBS, figures


def all_jobs(ranks):
    return {name: figures(*job(ranks)) for name, job in JOBS.items()}


on_one_rank = cache(lambda: all_jobs(None))


# Eight is more ranks than cores, and than the units of most steps.
@pytest.mark.parametrize("count", [2, 3, 8])
def test_any_number_of_ranks_gives_identical_bounds_and_cuts(count):
    assert [on_one_rank()] * count == on_ranks(count, all_jobs)


def test_a_slow_rank_takes_fewer_units_and_changes_no_number(monkeypatch):
    expected, attempt, batches = figures(*JOBS["many units"]()), Solvers.attempt, []

    def slowly(*arguments, **options):
        batches.append(None)
        time.sleep(0.01 * (hr.world().rank == 1))
        return attempt(*arguments, **options)

    def work(ranks):
        with monkeypatch.context() as patch:
            patch.setattr(Solvers, "attempt", slowly)
            trained = JOBS["many units"](ranks)
        return len(batches), figures(*trained)

    taken, found = zip(*on_ranks(3, work), strict=True)
    assert taken[1] < 0.8 * min(taken[0], taken[2])
    assert list(found) == [expected] * 3


def test_units_come_back_once_and_in_order_from_ranks_of_unequal_speed():
    def check(ranks):
        def work(unit):
            time.sleep(0.03 * (ranks.rank == 1))
            return unit, ranks.rank

        for units in (0, 1, 7, 200):
            done = list(ranks.map(work, units))
            assert [unit for unit, _ in done] == list(range(units))
            gathered = [unit for unit, _ in ranks.map(work, min(units, 20), to_all=False)]
            assert gathered == list(range(min(units, 20) * (ranks.rank == 0)))
        return {rank for _, rank in done}

    assert on_ranks(3, check) == [{0, 1, 2}] * 3


def test_ranks_that_part_ways_fail_and_can_go_on():
    def work(ranks):
        algorithm = hr.Algorithm(forward=hr.Forward(20 + 20 * (ranks.rank == 2)))
        with pytest.raises(RuntimeError, match=r"out of step.*rank 2"):
            hr.train(reservoir(3), algorithm, communicator=ranks)
        for other in (reservoir(4), reservoir(3, discount=0.9)):
            with pytest.raises(hr.InputError, match="rank 1 has built another problem"):
                hr.train(other if ranks.rank == 1 else reservoir(3), communicator=ranks)
        return figures(*JOBS["many units"](ranks))

    assert [figures(*JOBS["many units"]())] * 3 == on_ranks(3, work)
