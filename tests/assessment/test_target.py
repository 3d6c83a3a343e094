"""`target`, on a clock that counts LPs, so that nothing here depends on the machine."""

import copy
import time

import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir, train
from headrace.assessment import lbe
from headrace.assessment.effort import Effort
from headrace.assessment.monitor import Monitor
from headrace.assessment.to_target import forecast
from headrace.assessment.to_target.pursuit import Pursuit, Target
from headrace.assessment.to_target.state import PursuitLog, State
from headrace.experiments.coverage import problems
from headrace.experiments.coverage.problems import Truth
from headrace.lp.solvers import Solvers

EFFORT = Effort(hr.PathSample(100), trees=4)


class Clock:
    """A millisecond per LP, and more if `slowing` says that LPs get slower with the cuts."""

    now = slowing = 0.0


@pytest.fixture
def clock(monkeypatch):
    clock, solve = Clock(), Solvers.attempt

    def counted(self, stage, cuts, incoming, realisations, *rest, **options):
        clock.now += 1e-3 * len(realisations) * (1 + clock.slowing * len(cuts))
        return solve(self, stage, cuts, incoming, realisations, *rest, **options)

    monkeypatch.setattr(Solvers, "attempt", counted)
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    return clock


def pursue(training, target, log=None, monitor=None):
    return Pursuit(training, EFFORT, target, monitor or Monitor(), log).run()


def rough(problem=None, branches=4):
    tree = hr.sample_tree(
        problem or reservoir(5), hr.ConstantBranches(branches), sample_finite=True
    )
    return train(tree, 2)


@pytest.mark.parametrize("make", [problems.reservoir, problems.sales])
def test_a_target_is_met_early_by_a_better_policy(clock, make):
    truth = Truth(make(12))
    training = rough(truth.problem)
    interval = hr.train_to_gap(training, 0.03, 600, paths=100, trees=4)
    assert interval.target_met and interval.method == "mrp+control_variate"
    assert truth.gap(interval.policy) <= interval.gap_bound < truth.gap(training.policy)
    assert len(training.history) == 2 and clock.now < 60 * 100


def test_an_exact_tree_needs_only_training_and_paths(clock):
    truth = Truth(problems.reservoir(12))
    interval = hr.assess(train(truth.problem, 1), 100, target=0.001)
    assert interval.target_met and interval.confidence == pytest.approx(0.95)
    assert truth.gap(interval.policy) <= interval.gap_bound


@pytest.mark.parametrize(("minutes", "slowing"), [(0.3, 0), (2, 0.02), (10, 0.01)])
def test_a_target_out_of_reach_takes_the_whole_time_and_no_more(clock, minutes, slowing):
    clock.slowing = slowing
    training = rough()
    started = clock.now
    interval = pursue(training, Target(1e-6, minutes)).interval
    assert not interval.target_met
    assert 0.85 < (clock.now - started) / (60 * minutes) < 1.05


def test_so_does_an_exact_tree(clock):
    inflow = hr.Autoregressive([0.5], hr.Discrete(range(0, 60, 3)), initial=[50])
    training = train(reservoir(12, inflow), 1)
    started = clock.now
    assert not pursue(training, Target(1e-9, 10)).interval.target_met
    assert 0.85 < (clock.now - started) / 600 < 1.05


def test_no_time_at_all_still_gives_an_interval(clock):
    assert pursue(rough(), Target(0.01, 0)).interval.gap_bound > 0


def test_the_clock_changes_nothing_while_time_suffices(clock):
    first = pursue(rough(), Target(0.05, 600)).interval
    clock.slowing = 0.01
    assert pursue(rough(), Target(0.05, 600)).interval == first


def test_the_reported_samples_steer_nothing(clock, monkeypatch):
    streams = []

    def noting(function, place):
        def call(*arguments):
            streams.append(arguments[place])
            return function(*arguments)

        return call

    for module in (lbe, forecast):
        monkeypatch.setattr(module, "controlled_costs", noting(module.controlled_costs, 2))
    monkeypatch.setattr(lbe.LbeTrees, "guided_bound", noting(lbe.LbeTrees.guided_bound, 2))
    run = Pursuit(rough(), EFFORT, Target(0.05, 600), Monitor())
    final, steering = run.prepare(), set(streams)
    streams.clear()
    assessment = run.conclude(final)
    assert steering and len(set(streams)) == 2 * len(assessment.steps)
    assert not steering & set(streams)


class Disk(PursuitLog):
    state = snapshot = None

    @property
    def earlier(self):
        return self.state and State.from_plain(self.state)

    def save(self, state, training):
        self.state = state.to_plain()
        if training:
            self.snapshot = copy.deepcopy(training.snapshot())

    def is_due(self):
        return True

    def restored(self, new):
        new.restore(*self.snapshot)
        return new


@pytest.mark.parametrize(
    ("task", "call"), [("Training a better policy", 5), ("PGP paths", 1), ("LBE trees", 3)]
)
def test_a_break_repeats_no_iteration(clock, monkeypatch, task, call):
    training, target, disk, calls, steps = rough(), Target(0.02, 600), Disk(), [], []
    step = hr.Training._iterate
    monkeypatch.setattr(hr.Training, "_iterate", lambda *a, **k: steps.append(1) or step(*a, **k))
    unbroken, needed = pursue(training, target).interval, len(steps)

    def break_off(name, *_):
        calls.append(name)
        if calls.count(task) == call:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pursue(training, target, disk, Monitor(break_off))
    assert pursue(training, target, disk).interval == unbroken
    assert len(steps) == 2 * needed


def test_a_tighter_target_keeps_the_policy_and_draws_new_trees(clock):
    training, disk = rough(), Disk()
    loose = pursue(training, Target(0.2, 600), disk)
    started = clock.now
    again = pursue(training, Target(0.19, 600), disk)
    assert len(again.training.history) == len(loose.training.history) and clock.now > started
    assert not set(loose.figures["lbe_bounds"]) & set(again.figures["lbe_bounds"])


def test_an_infeasible_policy_gets_a_count_and_no_interval(clock):
    model = hr.Model(2)
    first, second = model.stages
    first.objective(first.state("stock", initial=0, upper=100).outgoing)
    demand = second.random("demand", stats.uniform(0, 100))
    sold = second.variable("sold")
    second.constraint("demand", sold >= demand)
    second.constraint("stock", sold <= second.incoming("stock"))
    with pytest.raises(hr.StageError, match=r"infeasible stage on \d+ of 500 paths"):
        hr.assess(train(hr.sample_tree(model.build(), hr.ConstantBranches(4)), 3), 500, target=0.1)
