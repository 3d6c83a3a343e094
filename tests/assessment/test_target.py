"""`target`, on a clock that counts LPs, so that nothing here depends on the machine."""

import copy
import time
from dataclasses import replace

import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir, train
from headrace.assessment import lbe, pgp
from headrace.assessment.dual import bound
from headrace.assessment.dual.tangents import TangentSolver
from headrace.assessment.effort import Effort
from headrace.assessment.monitor import Monitor
from headrace.assessment.to_target import by_paths, method
from headrace.assessment.to_target.forecast import Forecast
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

    def counted_tangents(self, node, incoming, *rest):
        clock.now += 1e-3 * len(incoming)
        return tangents(self, node, incoming, *rest)

    tangents = TangentSolver._solve
    monkeypatch.setattr(Solvers, "attempt", counted)
    monkeypatch.setattr(TangentSolver, "_solve", counted_tangents)
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    return clock


@pytest.fixture(autouse=True)
def few_paths(monkeypatch):
    monkeypatch.setattr(by_paths, "FEWEST_CONTROLLED", 96)
    monkeypatch.setattr(by_paths, "FEWEST_PATHS", 4)


def pursue(training, target, log=None, monitor=None, method="mrp"):
    return Pursuit(
        training, replace(EFFORT, method=method), target, monitor or Monitor(), log
    ).run()


def rough(problem=None, branches=4):
    tree = hr.sample_tree(
        problem or reservoir(5), hr.ConstantBranches(branches), sample_finite=True
    )
    return train(tree, 2)


@pytest.mark.parametrize(
    ("make", "method"), [(problems.reservoir, "mrp"), (problems.sales, "dual")]
)
def test_a_target_is_met_early_by_a_better_policy(clock, make, method):
    truth = Truth(make(12))
    training = rough(truth.problem)
    interval = hr.train_to_gap(training, 0.03, 600, paths=100, trees=4, method=method)
    assert interval.target_met and interval.method == f"{method}+control_variate"
    assert truth.gap(interval.policy) <= interval.gap_bound < truth.gap(training.policy)
    assert len(training.history) == 2 and clock.now < 60 * 100


def test_an_exact_tree_needs_only_training_and_paths(clock):
    truth = Truth(problems.reservoir(12))
    interval = hr.assess(train(truth.problem, 1), 100, target=0.001)
    assert interval.target_met and interval.confidence == pytest.approx(0.95)
    assert truth.gap(interval.policy) <= interval.gap_bound


@pytest.mark.parametrize(
    ("minutes", "slowing", "method"),
    [(0.3, 0, "mrp"), (2, 0.02, "mrp"), (2, 0, "dual"), (10, 0.01, "cic")],
)
def test_a_target_out_of_reach_takes_the_whole_time_and_no_more(clock, minutes, slowing, method):
    clock.slowing = slowing
    training = rough()
    started = clock.now
    interval = pursue(training, Target(1e-6, minutes), method=method).interval
    assert not interval.target_met
    assert 0.85 < (clock.now - started) / (60 * minutes) < 1.05


@pytest.mark.parametrize("fewest", [96, 4000])
def test_so_does_an_exact_tree(clock, monkeypatch, fewest):
    """Even if the time is too short for the fewest paths, the policy gets its share."""
    monkeypatch.setattr(by_paths, "FEWEST_CONTROLLED", fewest)
    inflow = hr.Autoregressive([0.5], hr.Discrete(range(0, 60, 3)), initial=[50])
    training = train(reservoir(12, inflow), 1)
    started = clock.now
    found = pursue(training, Target(1e-9, 10))
    assert not found.interval.target_met and len(found.training.history) > 4
    assert 0.85 < (clock.now - started) / 600 < 1.05


@pytest.mark.parametrize("method", ["mrp", "cic"])
def test_no_time_at_all_still_gives_an_interval(clock, method):
    assert pursue(rough(), Target(0.01, 0), method=method).interval.gap_bound > 0


def test_the_clock_changes_nothing_while_time_suffices(clock):
    first = pursue(rough(), Target(0.05, 600), method="cic").interval
    clock.slowing = 0.01
    assert pursue(rough(), Target(0.05, 600), method="cic").interval == first


@pytest.mark.parametrize("name", ["mrp", "dual"])
def test_the_reported_samples_steer_nothing(clock, monkeypatch, name):
    streams = []

    def noting(function, place):
        def call(*arguments):
            streams.append(arguments[place])
            return function(*arguments)

        return call

    for module in (lbe, method, pgp):
        monkeypatch.setattr(module, "controlled_costs", noting(module.controlled_costs, 2))
    monkeypatch.setattr(lbe.LbeTrees, "guided_bound", noting(lbe.LbeTrees.guided_bound, 2))
    monkeypatch.setattr(bound.Penalties, "paths", noting(bound.Penalties.paths, 3))
    run = Pursuit(rough(), replace(EFFORT, method=name), Target(0.05, 600), Monitor())
    run.prepare()
    steering = set(streams)
    streams.clear()
    run.run()
    assert steering and len(set(streams)) == len(streams) > 2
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
    ("task", "call", "method"),
    [
        ("Training a better policy", 3, "mrp"),
        ("PGP paths", 1, "mrp"),
        ("LBE trees", 3, "mrp"),
        ("Paths of the dual bound", 3, "dual"),
    ],
)
def test_a_break_repeats_no_iteration(clock, monkeypatch, task, call, method):
    training, target, disk, calls, steps = rough(), Target(0.04, 600), Disk(), [], []
    step = hr.Training._iterate
    monkeypatch.setattr(hr.Training, "_iterate", lambda *a, **k: steps.append(1) or step(*a, **k))
    unbroken, needed = pursue(training, target, method=method).interval, len(steps)

    def break_off(name, *_):
        calls.append(name)
        if calls.count(task) == call:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pursue(training, target, disk, Monitor(break_off), method)
    assert pursue(training, target, disk, method=method).interval == unbroken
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


def test_the_interval_of_a_target_keeps_its_level(clock):
    """With few paths, and a target near the width, so that luck decides when to stop."""
    truth, misses = Truth(problems.sales(6)), 0
    for seed in range(20):
        tree = hr.sample_tree(truth.problem, hr.ConstantBranches(4), seed=seed, sample_finite=True)
        training = hr.train(tree, hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(256)), seed)
        dual = hr.DualBound(smoothing=0)
        interval = hr.train_to_gap(training, 0.05, 600, paths=10, method="dual", dual=dual)
        misses += truth.gap(interval.policy) > interval.gap_bound
    assert misses <= stats.binom.ppf(0.99, 20, 0.1)


def test_the_pilots_pass_over_a_looser_method(clock, monkeypatch):
    monkeypatch.setattr(by_paths.ByDualBound, "pilot", lambda _: Forecast(0.5))
    assert pursue(rough(), Target(0.05, 600), method="cic").interval.gaps


@pytest.mark.parametrize("has_pilot", [True, False])
def test_an_infinite_dual_bound_gives_way_to_mrp(clock, monkeypatch, has_pilot):
    monkeypatch.setattr(bound, "hindsight_value", lambda *_: -float("inf"))
    target = Target(0.05, 600 * has_pilot)
    assert pursue(rough(), target, method="cic").interval.method.startswith("mrp")
    if not has_pilot:
        with pytest.raises(hr.InputError, match="the dual bound is infinite"):
            pursue(rough(), target, method="dual")


def test_trees_that_missed_a_surge_lead_to_one_more_attempt(clock):
    model = hr.Model(3)
    for stage in model.stages:
        stage.objective(bought := stage.variable("bought"))
        demand = stats.rv_discrete(values=([1, 2, 10**4], [0.5, 0.499, 0.001]))
        stage.constraint("demand", bought >= stage.random("demand", demand))
    disk = Disk()
    found = pursue(
        train(hr.sample_tree(model.build(), hr.ConstantBranches(4)), 2), Target(0.05, 600), disk
    )
    assert disk.state["has_retried"] and disk.state["attempt"] == 1
    assert found.figures["policy_branches"] >= 16


@pytest.mark.parametrize("demand", [hr.Discrete([1, 3]), stats.uniform(1, 2)])
def test_integers_that_put_a_target_out_of_reach_end_it_early(clock, demand):
    """Crates of 10 are bought whole, so every policy pays 10 where the relaxation pays 2."""
    model = hr.Model(2)
    first, second = model.stages
    first.objective(first.variable("idle"))
    second.objective(10 * (crates := second.variable("crates", integer=True)))
    second.constraint("demand", 10 * crates >= second.random("demand", demand))
    training = train(hr.sample_tree(model.build(), hr.ConstantBranches(2)), 2)
    interval = hr.train_to_gap(training, 0.05, 600, paths=10)
    assert interval.gap_bound == pytest.approx(8, rel=0.05) and not interval.target_met
    assert "integer variables" in interval.caveats[-1] and clock.now < 60 * 100


def test_paths_off_the_tree_meet_what_its_branches_do_not():
    seen = {}

    class Looking:
        def choose(self, search):
            for name, view in (("on", search), ("off", search.off_tree())):
                seen[name] = len({tuple(point) for point in view.run(64)[1].points})
            return reversed(search.run())

    inflow = hr.Autoregressive([0.5], hr.Discrete(range(0, 60, 3)), initial=[50])
    tree = hr.sample_tree(reservoir(4, inflow), hr.ConstantBranches(2), sample_finite=True)
    hr.train(tree, hr.Algorithm(hr.IterationLimit(1), trials=Looking()))
    assert seen["on"] <= 4 < seen["off"]
