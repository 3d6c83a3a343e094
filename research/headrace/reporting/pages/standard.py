"""What the report of any sweep has, unless its study says otherwise."""

from dataclasses import replace
from itertools import combinations

import pandas as pd

from headrace.assessment.comparison import compare, compare_methods
from headrace.assessment.pgp import PolicyCosts
from headrace.reporting import effects, factors
from headrace.reporting.pages.findings import sentences
from headrace.reporting.pages.layout import Layout, Part
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.scenarios import scenarios
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import Table
from headrace.reporting.words import Words, uncapitalised
from headrace.tracking import run_folder as files

USUAL_METRICS = ("lower_bound", "upper_mean", "lower_mean", "gap_bound_relative", "train_seconds")
AXES = {"iteration": "iterations", "lp_solves": "lps", "train_seconds": "seconds"}
MOST_PAIRED = 12


def main_metrics(sweep: Sweep, layout: Layout) -> list[str]:
    """The user's, or else the interval, the policy's cost or the bound, and the time."""
    known = sweep.metric_names
    quality = "upper_mean" if "upper_mean" in known else "lower_bound"
    usual = ["gap_bound_relative", quality, "train_cpu_seconds"]
    return layout.metrics or [name for name in usual if name in known]


def summary_part(sweep: Sweep, layout: Layout) -> Part:
    usual = [name for name in USUAL_METRICS if name in sweep.metric_names]
    return Part("metrics", metrics=layout.metrics or usual, rows=layout.rows)


def main_figure(sweep: Sweep, layout: Layout) -> Part:
    """The metrics against a numeric key, if every run has a number for one."""
    across = [key for key in (layout.columns, *layout.rows, *sweep.keys[::-1]) if key]
    x = next((key for key in across if _is_numeric(sweep, key)), None)
    words = Words.of(sweep.frame(), layout.labels)
    caption = f"The results by {uncapitalised(words.key(x)) if x else 'setting'}."
    by = [key for key in layout.rows if key != x]
    return Part("metrics", "metric", caption, metrics=main_metrics(sweep, layout), x=x, rows=by)


def _is_numeric(sweep: Sweep, key: str) -> bool:
    values = sweep.by(key)
    return len(values) > 1 and all(map(factors.is_number, values))


def standard_parts(sweep: Sweep, layout: Layout) -> list[Part]:
    """With no parts of its own, a layout gets the standard ones. Its own get its defaults."""
    metrics = main_metrics(sweep, layout)
    if layout.parts:
        return [_with_defaults(part, layout, metrics) for part in layout.parts]
    parts = []
    if across := layout.columns or _key_to_go_across(sweep, layout):
        for name in metrics:
            file = "".join(letter if letter.isalnum() else "_" for letter in name)
            parts.append(Part(file, metrics=[name], rows=layout.rows, columns=across))
    parts += [summary_part(sweep, layout), main_figure(sweep, layout)]
    if "gap_bound_relative" in sweep.metric_names:
        parts.append(Part("interval", "interval", "The parts of the interval.", rows=layout.rows))
    for x, name in AXES.items():
        parts.append(Part(f"convergence_{name}", "convergence", rows=layout.rows, x=x))
    return parts


def _with_defaults(part: Part, layout: Layout, metrics: list[str]) -> Part:
    if part.kind in ("table", "metric") and not (part.metrics or part.changes):
        return replace(part, metrics=metrics)
    return replace(part, against=part.against or layout.against) if part.changes else part


def _key_to_go_across(sweep: Sweep, layout: Layout) -> str | None:
    """In a grid of several keys, the last numeric one, or else the last, if it has few values."""
    if layout.rows or len(sweep.keys) < 2 or "arm" in sweep.keys:
        return None
    few = [key for key in sweep.keys if 1 < len(sweep.by(key)) <= 8]
    return ([key for key in few if _is_numeric(sweep, key)] or few or [""])[-1]


def findings(page: Page, sweep: Sweep) -> None:
    runs = sweep.frame(list(page.layout.against))
    metrics = main_metrics(sweep, page.layout)
    found = effects.effects_of(runs, metrics, page.layout.against, effects.RISK)
    for sentence in sentences(found, page.words):
        page.finding(sentence)
    if found:
        page.note(
            "Each value of a key is paired by seed with its base value, and a percentage is the "
            f"geometric mean over seeds. The chance is at most {effects.RISK:.0%} that any of "
            "these findings or their intervals is wrong, and the same holds for all bold cells "
            "together. With few seeds only large effects are clear, and each seed more helps much."
        )
        caption = "Every effect that was measured, with intervals that hold together."
        page.table("effects", Table(effects.effects_frame(found), caption), is_shown=False)
    elif len(factors.groups(runs, factors.keys_of(runs))) > 1:
        page.finding(
            "No two settings share more than one seed, so this report compares single policies, "
            "not methods: another seed draws other trees and paths, and may reverse the order. "
            "To compare methods, add seed=0,1,2,3,4 to the sweep."
        )


def pairs_of_methods(page: Page, sweep: Sweep) -> None:
    runs = sweep.frame()
    keys = factors.keys_of(runs)
    usual = "upper_mean" if "upper_mean" in runs else "lower_bound"
    rows = []
    for metric in page.layout.metrics or [usual]:
        figures = effects.figures_of(runs, keys, metric).items()
        pairs = compare_methods({_label(keys, setting): own for setting, own in figures})
        rows += [(metric, *row) for row in pairs.itertuples(index=False)]
    if rows:
        names = "Metric", "First", "Second", "Difference", "± (95%)", "p-value", "Seeds"
        caption = (
            "Methods: the first's figure less the second's, paired by seed. The joint p-value "
            "allows for the number of a metric's pairs."
        )
        table = pd.DataFrame(rows, columns=[*names, "Joint p-value"])
        page.table("methods", Table(table, caption), is_shown=False)


def _label(keys: list[str], setting: factors.Setting) -> str:
    pairs = zip(keys, setting, strict=True)
    return " ".join(f"{key.removeprefix(factors.SWEPT)}={value}" for key, value in pairs)


def pairs_of_policies(page: Page, sweep: Sweep) -> None:
    """Those that were evaluated on the same paths. Of very many, each is paired with the first."""
    samples: dict[tuple[object, ...], list[Run]] = {}
    for run in sweep.runs:
        if "upper_mean" in run.figures:
            keys = ("seed", "pgp_paths", "assess.sampler", "assess.blocks")
            samples.setdefault(tuple(run[key] for key in keys), []).append(run)
    rows = []
    for runs in (runs for runs in samples.values() if len(runs) > 1):
        costs = list(map(_costs, runs))
        for first, second in combinations(range(len(runs)), 2):
            if first == 0 or len(runs) <= MOST_PAIRED:
                [pair] = compare({"": costs[first], " ": costs[second]}).itertuples(index=False)
                rows.append((runs[first].name, runs[second].name, *pair[2:]))
    if rows:
        caption = (
            f"Single policies: the first's {page.words.cost} less the second's on the same paths. "
            "Only the noise of the paths is counted, so a small p-value says nothing about the "
            "methods that made the policies."
        )
        table = pd.DataFrame(rows, columns=["First", "Second", "Difference", "± (90%)", "p-value"])
        page.table("paired", Table(table, caption), is_shown=False)


def _costs(run: Run) -> PolicyCosts:
    table = pd.read_parquet(run.fetch(files.COSTS))
    values = table["cost"].to_numpy()
    return PolicyCosts(values, values, len(table) // table["block"].nunique())


SECTIONS = (findings, scenarios, pairs_of_methods, pairs_of_policies)
