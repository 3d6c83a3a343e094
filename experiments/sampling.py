"""The sampling paper's table 1 and figures 4 to 15."""

import math

import pandas as pd
from scipy import stats

from headrace.experiments import common
from headrace.experiments.advice import SAMPLING_RATE, weigh
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import Claim, negative
from headrace.reporting.sweeps import Run, Sweep
from headrace.sampling.estimates import relative

ALPHA, TOLERANCE = 0.05, 0.1
SMALL, LARGE = Claim(0, TOLERANCE, "at most 0.1"), Claim(TOLERANCE, math.inf, "above 0.1")
LOW_START = "ours start 10% full, since six stages of plenty leave nothing to sample"


def _paths(run: Run) -> str:
    name = run["forward"].upper()
    return f"RQMC, LHS after stage {run['forward.stages'] + 1}" if name == "PADDED" else name


def _test(run: Run) -> pd.DataFrame:
    """ρ and δ by iteration, with the paper's normal quantile in place of our rule's Student's."""
    table = run.iterations.set_index("iteration")
    samples = run["forward.paths" if run["forward"] == "mc" else "forward.blocks"]
    standard = (table["forward_high"] - table["forward_mean"]) / stats.t.ppf(0.975, samples - 1)
    reach = stats.norm.ppf(1 - ALPHA) * standard / table["lower_bound"].abs()
    return pd.DataFrame({"rho": 1 + table["forward_gap_relative"] - reach, "delta": 2 * reach})


def _late(values: pd.Series) -> pd.Series:
    return values.iloc[len(values) // 2 :]


def _spread(run: Run) -> float:
    means = _late(run.iterations["forward_mean"])
    return 100 * relative(means.std(), means.mean())


DERIVED = common.DERIVED | {
    "paths": _paths,
    "spread": _spread,
    "rho": lambda run: _late(_test(run)["rho"]).mean(),
    "delta": lambda run: _late(_test(run)["delta"]).mean(),
    "stops": lambda run: 100.0 * _test(run).eval(f"rho <= 1 and delta <= {TOLERANCE}").any(),
}


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.where(arm="plain,padded"),
        "The paper solves 36 stages of another model of Brazil with 6,000 cuts per stage, and six "
        "stages with 30,000, each once. Its paths come in the same numbers and blocks as ours.",
    )
    tree, own = sweep.where(arm="plain,padded").by("tree").popitem()
    samplers = own.by("paths")
    reason = unlike(own, stages=36, forward_paths=200)
    for name in ("LHS", "RQMC"):
        subject = f"Spread of the forward mean with {name} paths against MC, {tree.upper()} tree, %"
        page.claim(subject, samplers[name].against(samplers["MC"], "spread"), negative(), reason)
    for name, claim in (("MC", LARGE), ("LHS", SMALL), ("RQMC", SMALL)):
        subject = f"δ with {name} paths, {tree.upper()} tree"
        page.claim(subject, samplers[name].mean("delta"), claim, reason)
    for arm, claim in (("short_mc", LARGE), ("short_lhs", SMALL)):
        subject = f"δ on six stages, {page.words.value('arm', arm)}"
        page.claim(subject, sweep.where(arm=arm).mean("delta"), claim, LOW_START)
    question = "Which forward sampler, if a stopping rule reads the forward cost?"
    weigh(page, question, samplers, "delta", SAMPLING_RATE)


SECTIONS = (verdicts,)
