import pytest

import headrace as hr
from engine_cases import reservoir, train


@pytest.fixture(scope="module")
def tree():
    return hr.sample_tree(reservoir(), hr.ConstantBranches(5))


def numbers(training):
    cuts = [training.policy.cut_table(stage).to_numpy().tolist() for stage in (1, 2, 3)]
    return [(record.bound, record.path_mean, record.cuts) for record in training.history], cuts


def test_a_continued_training_equals_one_that_never_paused(tree):
    training = train(tree, 3, cuts=hr.KeepActive(2))
    assert len(training.run().history) == 3
    training.run(iterations=4).run(stopping=hr.IterationLimit(9), iterations=50)
    assert numbers(training) == numbers(train(tree, 9, cuts=hr.KeepActive(2)))
    assert training.run(stopping=hr.BoundStalling(3, 0.01)).stop_reason == "stall"


def test_records_stored_without_weak_cuts_count_none(tree):
    plain = train(tree, 1).history[0].to_plain()
    del plain["weak_cuts"]
    assert hr.Iteration.from_plain(plain).metrics(1.0, True)["weak_cuts"] == 0
