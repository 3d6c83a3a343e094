import pty
from contextlib import redirect_stderr
from dataclasses import replace

import pytest

import headrace as hr
from engine_cases import reservoir, train
from headrace.base import progress_line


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


class Impatient:
    """A risk measure that presses Ctrl-C in the middle of a backward pass."""

    is_neutral = False

    def __init__(self, calls=-1):
        self.calls = calls

    def __repr__(self):
        return "Impatient()"

    def weights(self, costs, probabilities, stage):
        self.calls -= 1
        if self.calls == 0:
            raise KeyboardInterrupt
        return probabilities


def test_ctrl_c_leaves_the_whole_iterations_and_a_checkpoint(tree, tmp_path):
    algorithm = hr.Algorithm(hr.IterationLimit(8), forward=hr.Forward(4), cuts=hr.KeepActive(2))
    path = tmp_path / "state.npz"
    with pytest.raises(KeyboardInterrupt) as caught:
        hr.train(tree, replace(algorithm, risk=Impatient(65)), checkpoint=path)
    training, algorithm = caught.value.training, replace(algorithm, risk=Impatient())
    done, seen = len(training.history), []
    assert 0 < done < 8 and "not finished" in repr(training)
    resumed = hr.train(tree, algorithm, checkpoint=path, observers=[seen.append])
    assert len(seen) == 8 - done
    assert numbers(training.run()) == numbers(resumed) == numbers(hr.train(tree, algorithm))
    with pytest.raises(hr.InputError, match="not known to be of this problem"):
        hr.train(tree, checkpoint=path)


def test_a_stored_checkpoint_tells_its_risk_measure(tree, tmp_path):
    averse = hr.Algorithm(hr.IterationLimit(1), risk=hr.MeanAVaR([0, 0.2, 0.2, 0.3]))
    hr.train(tree, averse, checkpoint=tmp_path)
    assert len(hr.train(tree, averse, checkpoint=tmp_path).history) == 1
    with pytest.raises(hr.InputError, match="another risk measure"):
        hr.train(tree, replace(averse, risk=hr.MeanAVaR(0.2)), checkpoint=tmp_path)


def test_observers_begin_end_and_see_the_models_own_sense():
    events = []

    class Watcher:
        def begin(self, training):
            events.append("begin")

        def __call__(self, record):
            events.append(record.metrics()["lower_bound"])

        def end(self, training, error):
            events.append(error)

    model = hr.Model(1, "max")
    model.stages[0].objective(model.stages[0].variable("x", upper=7))
    training = hr.train(model.build(), hr.Algorithm(hr.IterationLimit(1)), observers=[Watcher()])
    training.run(iterations=1)
    assert events == ["begin", 7, None] * 2
    assert "bound 7," in repr(training) and "bound 7," in repr(training.history[0])


def test_progress_shows_on_a_terminal_only(tree, capsys, monkeypatch):
    monkeypatch.setattr(progress_line, "QUIET_SECONDS", 0)
    hr.simulate(train(tree, 2).policy, 3)
    assert capsys.readouterr() == ("", "")
    reader, writer = pty.openpty()
    with open(reader, "rb", 0) as screen, open(writer, "w") as terminal, redirect_stderr(terminal):
        hr.simulate(train(tree, 2).policy, 3)
        print("end", file=terminal, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += screen.read(4096)
    assert b"Training: iteration 2: bound" in shown and b"3 of 3 paths" in shown


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: hr.simulate("policy.npz"), r"Policy.load\(path, problem\), not 'policy.npz'"),
        (lambda t: hr.simulate(t), "training.policy.*type Training"),
        (lambda t: hr.simulate(t.policy, [[1.0]]), "GivenPaths"),
        (lambda t: hr.train(hr.Model(2)), r"model.build\(\)"),
        (lambda t: hr.train(t), r"run\(iterations=N\)"),
        (lambda t: hr.train(t.tree, hr.IterationLimit(5)), "must be an Algorithm"),
        (lambda t: hr.train(t.tree, hr.Algorithm), r"as in Algorithm\(\)"),
        (lambda t: hr.train(t.tree, observers=print), "a list of functions"),
        (lambda t: hr.train(t.tree, warm_start=t), "warm_start must be a Policy"),
        (lambda t: hr.train(t.tree, communicator=hr.world), r"result of world\(\)"),
        (lambda t: hr.write_sof(hr.Model(2), "unwritten.sof.json"), "must be a Problem"),
        (lambda t: t.run(10), "iterations=N"),
        (lambda t: hr.Algorithm(100), "a stopping rule such as"),
        (lambda t: hr.Algorithm(hr.AnyOf(hr.GapTest)), r"GapTest\(\)"),
        (lambda t: hr.Algorithm(watch=hr.GapTest()), "a list of stopping rules"),
        (lambda t: hr.Algorithm(risk=hr.MeanAVaR), r"MeanAVaR\(\)"),
        (lambda t: hr.Algorithm(cuts="all"), "KeepLast"),
        (lambda t: hr.Algorithm(forward=10), r"Forward\(paths=20\)"),
        (lambda t: hr.Forward(sampler=hr.MonteCarlo), r"MonteCarlo\(\)"),
        (lambda t: hr.sample_tree(t.tree.source, 20), r"ConstantBranches\(20\), not 20"),
        (lambda t: hr.Policy.load(t.tree, "policy.npz"), "path must be"),
        (lambda t: t.policy.decide(2, [1.0]), "a dict of values"),
    ],
)
def test_a_wrong_type_gets_a_sentence(tree, call, message):
    with pytest.raises(hr.InputError, match=message):
        call(train(tree, 1))
