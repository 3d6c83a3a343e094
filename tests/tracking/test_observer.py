import pytest

import headrace as hr
from command import steps, store
from headrace.problems.portfolio import portfolio


def train(iterations, *observers, **options):
    tree = hr.sample_tree(portfolio(stages=3), hr.ConstantBranches(5))
    algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(2))
    return hr.train(tree, algorithm, 7, observers=observers, **options)


def interrupt(record):
    if record.number == 2:
        raise KeyboardInterrupt


def test_trainings_are_logged_continued_and_interrupted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = hr.MlflowLog("notebook", "first", {"season": "dry"})
    training = train(3, log).run(iterations=2)
    with pytest.raises(KeyboardInterrupt):
        train(3, log, interrupt)
    for limit in (2, 4):
        train(limit, hr.MlflowLog(folder="kept"), checkpoint="saved.npz")

    client, (continued, interrupted, resumed) = store(tmp_path)
    assert (continued.info.run_name, continued.info.status) == ("first", "FINISHED")
    assert (continued.data.params["season"], continued.data.params["seed"]) == ("dry", "7")
    assert steps(client, continued, "lower_bound") == [1, 2, 3, 4, 5]
    assert continued.data.metrics["lower_bound"] == training.bound  # of a model that maximises
    policy = client.download_artifacts(continued.info.run_id, "policy.npz", str(tmp_path))
    assert (
        hr.Policy.load(policy, portfolio(stages=3))
        .cut_table(1)
        .equals(training.policy.cut_table(1))
    )
    assert interrupted.info.status == "KILLED" and steps(client, interrupted, "cuts") == [1, 2]
    assert steps(client, resumed, "lower_bound") == [1, 2, 3, 4]
