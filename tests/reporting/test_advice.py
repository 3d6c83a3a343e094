"""The studies' rules for verdicts and advice, on runs whose figures are made up."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from headrace.experiments import sampling, time_to_interval
from headrace.experiments.advice import by_label, weigh
from headrace.experiments.setting import unlike
from headrace.reporting.pages.layout import Layout
from headrace.reporting.pages.page import write_report
from headrace.reporting.sweeps import Run, Sweep

PLAN = {"parent": {"name": "made up"}, "study": "", "size": "default", "arguments": []}


def run(arm, seed, params=(), **figures):
    job = {"name": arm, "arm": arm, "swept": {}, "overrides": []}
    params = {"seed": str(seed), "case": "brazil", "assess.trees": "5", **dict(params)}
    one = Run(job, params, {"data_hash": "", "git_commit": ""}, {}, None)
    one.figures = {"sense": "min", "synthetic_data": True, "stages": 24} | figures
    one.iterations = pd.DataFrame({"cuts_per_stage": [1, 8], "lower_bound": [1, 1]})
    return one


def advice(folder, runs, section, derived=()):
    sweep = replace(Sweep([PLAN], runs, ["arm"], [], []), derived=dict(derived))
    assert not write_report(folder, sweep, Layout(), [section], [])
    [answer] = json.loads((folder / "manifest.json").read_text())["answers"]
    return answer


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_the_dearest_setting_wins_only_if_it_earns_its_time(tmp_path, sense, sign):
    # By arm: the loss in percent, and the time. The last doubling gains only 0.1%.
    arms = {"small": (10, 1), "middle": (0.1, 4), "large": (0, 8)}
    runs = [
        run(arm, seed, sense=sense, upper_mean=100 + sign * loss + seed, train_cpu_seconds=time)
        for arm, (loss, time) in arms.items()
        for seed in range(3)
    ]

    def section(page, sweep):
        weigh(page, "Which?", by_label(page, sweep, "arm"), "upper_mean")

    answer = advice(tmp_path, runs, section)
    assert answer["choice"] == "middle" and answer["cost"] == "training time +300%"
    assert answer["gain"].startswith("policy's cost -" if sign > 0 else "policy's profit +")


def test_a_procedure_is_judged_at_all_widths_and_not_at_its_last(tmp_path):
    # By procedure: the time of its first step, and its widths. Each step takes four times as long.
    ladders = {"papers": (4, [24, 12, 6]), "quick": (1, [24, 12, 6]), "deep": (2, [24, 12, 4])}
    runs = [
        run(
            f"{name}_{step}",
            seed,
            cpu_seconds=first * 4**step * (1 + seed / 10),
            gap_bound=width,
            upper_mean=100,
            lower_bound=1,
        )
        for name, (first, widths) in ladders.items()
        for step, width in enumerate(widths)
        for seed in range(3)
    ]
    answer = advice(tmp_path, runs, time_to_interval.times, time_to_interval.DERIVED)
    assert (answer["choice"], answer["gain"]) == ("Quick", "time to a width -75%")
    assert answer["cost"] == "its last step reaches 6.0%, and deep 4.0%"


def test_another_horizon_or_system_is_not_comparable():
    sweep = Sweep([PLAN], [run("a", 0)], [], [], [])
    assert (unlike(sweep, stages=24), unlike(sweep, stages=120)) == ("", "24 stages against 120")
    assert unlike(replace(sweep, runs=[run("a", 0, {"case": "inventory"})]), stages=24)


def test_the_papers_delta_has_the_normal_quantile():
    one, standard_error = run("plain", 0, {"forward": "lhs", "forward.blocks": "5"}), 3.0
    high = 104 + stats.t.ppf(0.975, 4) * standard_error
    row = {"lower_bound": 100, "forward_mean": 104, "forward_high": high}
    one.iterations = pd.DataFrame(row | {"forward_gap_relative": 0.04, "iteration": np.arange(2)})
    assert sampling.DERIVED["delta"](one) == pytest.approx(2 * 1.644854 * standard_error / 100)
