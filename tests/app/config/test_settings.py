from importlib import resources

import pytest

import headrace as hr
from command import settings


def options(group):
    return sorted(
        file.name[:-5] for file in resources.files("headrace.conf").joinpath(group).iterdir()
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("risk=avar", "bounds nothing"),
        ("risk=semideviation assess=pgp stopping=gap", "bounds nothing"),
        ("risk=avar assess=pgp risk.alpha=0", r"risk: alpha must be a number in \(0, 1\]"),
        ("forward=lhs forward.paths=12 forward.blocks=5", "12 paths cannot be split into 5"),
        ("forward.backward_paths=65", "exceeds paths"),
        ("stopping=all", "add watch="),
        ("stopping=any watch=[gap] stopping.of=[stall]", "must be one of gap"),
        ("assess=pgp assess.target=0.1", "use assess=cic"),
        ("assess.trees=1", "at least 2"),
        ("assess.sampler=lhs assess.blocks=1", "two or more blocks"),
        ("assess.branches=many", "assess.branches"),
        ("schedule=phases schedule.phases=[[2,1]]", "start at iteration 1"),
        ("cuts=active cuts.iterations=[1,2]", "cuts.iterations: phases must be pairs"),
        ("+tree.scramble=false", "unexpected keyword argument 'scramble'"),
        ("tree._target_=no.such", "cannot use no.such"),
        ("tracking.enabled=maybe", "true or false"),
        ("branches.n=2000000", "the limit is 1,000,000"),
    ],
)
def test_settings_that_make_no_sense_are_refused_with_the_reason(overrides, message):
    with pytest.raises(hr.InputError, match=message):
        settings(*overrides.split())


@pytest.mark.parametrize(
    "group", ["tree", "branches", "forward", "schedule", "cuts", "stopping", "watch", "risk"]
)
def test_every_option_of_a_group_gives_different_settings(group):
    extra = ["watch=[gap,stall]"] if group == "stopping" else []
    names = set(options(group)) - {"deck"}  # whose measure comes with the case
    built = {repr(settings(f"{group}={option}", "assess=pgp", *extra)) for option in names}
    assert len(built) == len(names) > 2


def test_the_ons_schedules_make_the_reports_three_thousand_cuts():
    for option, iterations in {"fw1": 218, "fw2": 214, "fw3": 413, "fw4": 29}.items():
        schedule = settings(f"schedule={option}").algorithm.forward.paths
        assert sum(schedule.at(number) for number in range(1, iterations + 1)) == 3000


def test_rules_combine_by_name():
    chosen = settings(
        "stopping=all",
        "watch=[gap,stall,time]",
        "stopping.of=[gap,stall]",
        "watch.gap.tolerance=0.5",
    )
    combined, cap = chosen.algorithm.stopping.rules
    assert isinstance(combined, hr.AllOf) and combined.rules == (
        hr.GapTest(0.5),
        hr.BoundStalling(),
    )
    assert cap == hr.IterationLimit(1000) and len(chosen.algorithm.watch) == 3


def test_forward_paths_can_follow_the_risk_measure():
    assert settings("forward.weighted=true", "risk=avar", "assess=pgp").algorithm.forward.weighted
    assert not settings().algorithm.forward.weighted
