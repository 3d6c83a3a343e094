"""The ONS report's table 9 and sections 6 and 7."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import change, error_level, extra_cost, extra_cost_cells
from headrace.reporting.sweeps import Sweep

TITLE = "The horizon, and the tree against the true process"
INTRODUCTION = (
    "Follows table 9 and sections 6 and 7 of Shapiro, Tekaya, da Costa and Soares (2011)."
)
VALUED = "valued_cost"


def lengths(page: Page, sweep: Sweep) -> None:
    runs = sweep.arms("length")
    valued, longest = runs[0]["horizon.valued"], runs[-1]
    rows = [
        {"Stages": run["stages"], "Cost": run["valued_mean"], "Error": run["valued_error"]}
        | extra_cost_cells(run, longest, VALUED)
        | {"Seconds": run["train_seconds"]}
        for run in runs
    ]
    caption = f"The policy's cost over the first {valued} stages, by the length of its horizon."
    errors = f"Errors are one-sided, at {error_level(runs, 1)}."
    page.table("lengths", f"{caption} {errors} Extra cost is against the longest.", rows)
    with page.figure("lengths", f"{caption} Bars are {error_level(runs, 2)} intervals.") as (axes,):
        axes.errorbar(
            *([row[key] for row in rows] for key in ("Stages", "Cost", "Error")),
            fmt="o-",
            capsize=3,
        )
        axes.set(xlabel="stages in the horizon", ylabel=f"cost of the first {valued} stages")
    rise = change(longest["valued_mean"], runs[0]["valued_mean"])
    page.finding(
        f"The first {valued} stages cost {rise:+.1f}% with a horizon of {longest['stages']} stages "
        f"against {runs[0]['stages']}.",
        "in the report a longer horizon also saves water for later, at a cost of 49% from "
        "70 to 120 stages.",
        rise > 0,
    )


def split(page: Page, sweep: Sweep) -> None:
    whole, [tail], [head] = sweep.arms("length")[-1], sweep.arms("tail"), sweep.arms("head")
    extra, error = extra_cost(head, whole, VALUED)
    seconds = tail["train_seconds"] + head["train_seconds"]
    rows = [
        {
            "Horizon": name,
            "Lower bound": run["lower_bound"],
            "Cost of the first stages": run["valued_mean"],
            "Seconds": time,
        }
        for name, run, time in (
            ("whole", whole, whole["train_seconds"]),
            ("in two parts", head, seconds),
        )
    ]
    page.table(
        "split",
        "The whole horizon, and its first part with cuts from a run on the later part.",
        rows,
    )
    page.finding(
        f"Solved in two overlapping parts, the first stages cost {extra:+.1f}% ± "
        f"{error:.1f}%, the bound is "
        f"{change(head['lower_bound'], whole['lower_bound']):+.1f}% and the time "
        f"{change(seconds, whole['train_seconds']):+.0f}% against one run. The report proposes "
        "this without trying it."
    )


def tree_and_truth(page: Page, sweep: Sweep) -> None:
    runs = sweep.arms("on_tree")
    rows = [
        {"Iterations": run["iterations"], "Lower bound": run["lower_bound"]}
        | {"On the tree": run["simulation_mean"], "Its error": run["simulation_error"]}
        | {"On the true process": run["upper_mean"], "Error": run["upper_error"]}
        for run in runs
    ]
    caption = "The policy's cost on its own tree and on the true process, with"
    page.table("tree_and_truth", f"{caption} one-sided {error_level(runs, 1)} errors.", rows)
    caption += f" {error_level(runs, 2)} intervals."
    with page.figure("tree_and_truth", caption) as (axes,):
        steps = [run["iterations"] for run in runs]
        for mean, error in (("On the tree", "Its error"), ("On the true process", "Error")):
            values = ([row[key] for row in rows] for key in (mean, error))
            axes.errorbar(steps, *values, fmt="o-", capsize=3, label=mean.lower())
        axes.plot(steps, [run["lower_bound"] for run in runs], "o-", label="lower bound")
        axes.set(xlabel="iterations", ylabel="cost", xscale="log")
        axes.legend()
    dearer = sum(run["upper_mean"] > run["simulation_mean"] for run in runs)
    page.finding(
        f"The policy costs more on the true process than on its tree at {dearer} of {len(runs)} "
        f"checks, and {change(runs[-1]['upper_mean'], runs[-1]['simulation_mean']):+.1f}% "
        "at the last.",
        "in the report it costs more most of the time. Both are results for a single tree.",
        dearer > len(runs) / 2,
    )


SECTIONS = (lengths, split, tree_and_truth)
