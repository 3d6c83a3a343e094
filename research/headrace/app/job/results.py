"""The assessment's figures in result.json, and the summary that ends a run."""

import numpy as np

from headrace.app.job.outputs import Result
from headrace.assessment.effort import Effort
from headrace.assessment.interval import Assessment
from headrace.assessment.pgp import PolicyCosts
from headrace.tracking.simulation_files import QUANTILES, quantile_name

NEGLIGIBLE_WIDTH = 1e-7
INTEGER_GAP = (
    "the bound holds, but a gap may remain that no iterations close; "
    "integer_cuts=lagrangian closes it if all states are binary"
)

# Each term of the interval's width: what it is, and the key to raise.
TERMS = {
    "policy_iterations": ("the policy, which is not trained out", "stopping.max_iterations"),
    "policy_branches": ("the policy, whose tree is small", "branches.n"),
    "bias": ("the bias of small LBE trees", "assess.branches"),
    "unconverged": ("LBE runs that have not converged", "assess.iterations"),
    "upper_error": ("the sampling error of PGP", "assess.paths"),
    "lower_error": ("the sampling error of the bound", "assess.trees"),
}

# The summary ends by spelling out those that it uses.
ABBREVIATIONS = {
    "PGP": "the policy generation procedure, which simulates the policy on new paths",
    "LBE": "lower bound estimation, which solves several new sampled trees",
    "CIC": "confidence interval construction, which subtracts the bound from the policy's value",
    "MRP": "the multiple replications procedure, which measures the gap on each new tree",
}


def pgp_result(costs: PolicyCosts, effort: Effort) -> Result:
    result: Result = {
        "method": "pgp",
        "upper_mean": costs.estimate.mean,
        "upper_error": costs.estimate.error(effort.alpha),
        "upper_deviation": float(costs.total.std(ddof=1)),
        "pgp_paths": len(costs.total),
        **_quantiles("cost", costs.total),
    }
    if steered := costs.steered.shape[1]:
        result["steered_paths"] = steered
    if costs.controlled is not None:
        result |= {
            "method": "pgp+control_variate",
            "control_paths": len(costs.controlled),
            "control_deviation": costs.estimate.deviation,
        }
    if effort.first_stages is not None:
        early = costs.weighted(costs.first_stages, costs.steered[1])
        result |= {"valued_mean": early.mean, "valued_error": early.error(effort.alpha)}
        result |= _quantiles("valued", costs.first_stages)
    return result


def _quantiles(prefix: str, values: np.ndarray) -> Result:
    levels = (0.01, *QUANTILES)  # a profit's bad tail is the lower one
    found = zip(levels, np.quantile(values, levels).tolist(), strict=True)
    return {f"{prefix}_{quantile_name(level)}": value for level, value in found}


def interval_result(assessment: Assessment) -> Result:
    interval, width = assessment.interval, assessment.width
    if not width:  # sure bounds on the tree have no errors to share it among
        caveats = list(interval.caveats)
        return {
            "method": interval.method,
            **interval.metrics(),
            **assessment.figures,
            "caveats": caveats,
        }
    largest = max(width, key=width.__getitem__)
    return {
        "method": interval.method,
        **interval.metrics(),
        **{f"width/{term}": size for term, size in width.items()},
        **assessment.figures,
        "unseen_probability": interval.unseen_probability,
        "caveats": list(interval.caveats),
        "largest_term": largest,
        "raise_key": _key_to_raise(assessment, largest),
    }


def _key_to_raise(assessment: Assessment, term: str) -> str:
    effort = assessment.effort
    if assessment.interval.target is not None:
        return "assess.minutes"
    if term == "lower_error" and assessment.interval.is_dual:
        return "assess.dual_paths"
    if term == "upper_error" and effort.control:
        return "assess.control_paths"
    return (
        "assess.guided_paths" if term == "unconverged" and effort.guided_paths else TERMS[term][1]
    )


def summary(result: Result) -> str:
    side, value = ("Upper", "profit") if result["sense"] == "max" else ("Lower", "cost")
    tree = "true problem" if result["tree_is_exact"] else "sampled tree"
    rows = [
        (f"{side} bound, {tree}", _number(result["lower_bound"])),
        (
            "Training",
            f"{result['iterations']:,} iterations in {result['train_seconds']:.1f} s, "
            f"stopped by {result['stop_reason']}",
        ),
        ("LP solves", f"{result['lp_solves']:,}, {result['handovers']:,} handed over to HiGHS"),
    ]
    if "upper_mean" in result:
        rows.append((f"Policy's mean {value} (PGP)", _with_error(result, "upper")))
        if not result["risk_neutral"]:
            bad_tail = (50, 5, 1) if result["sense"] == "max" else (50, 95, 99)
            tails = ", ".join(f"{q}%: {_number(result[f'cost_q{q:02}'])}" for q in bad_tail)
            rows.append(("  quantiles; the mean is no bound", tails))
    if "valued_mean" in result:
        rows.append(("  over the first stages", _with_error(result, "valued")))
    if "gap_bound" in result:
        rows += _interval_rows(result, side, value)
    if "upper_bound" in result:
        rows += _inner_rows(result, tree)
    if "no_interval" in result:
        rows.append(("No interval on the gap", result["no_interval"]))
    if "prices_settled" in result:
        verdict = "settled" if result["prices_settled"] else "not settled; see the warning"
        rows.append(("The first year's prices", verdict))
    if result.get("has_integers"):
        rows.append(("Integer variables", INTEGER_GAP))
    width = max(len(label) for label, _ in rows)
    table = "\n".join(f"{label:<{width}}  {text}" for label, text in rows)
    legend = [f"{short} is {words}." for short, words in ABBREVIATIONS.items() if short in table]
    return "\n".join([table, *legend])


def _interval_rows(result: Result, side: str, value: str) -> list[tuple[str, str]]:
    cause, key = TERMS[result["largest_term"]][0], result["raise_key"]
    source = "dual" if "dual_paths" in result else "LBE"
    rows = [
        (f"{side} bound, true problem ({source})", _with_error(result, "lower")),
        *([("Mean gap on LBE's trees (MRP)", _gap(result))] if "tree_gaps" in result else []),
        (
            f"Optimality gap, {result['confidence']:.0%} interval",
            f"[0, {_number(result['gap_bound'])}], "
            f"{result['gap_bound_relative']:.2%} of the policy's {value}",
        ),
    ]
    if not result["tree_is_exact"] and (unseen := result.get("unseen_probability")):
        rows.append(("  may have missed", f"sampled events of a probability below {unseen:.2g}"))
    rows += [("  caveat", caveat) for caveat in result.get("caveats", ())]
    if result["gap_bound_relative"] > NEGLIGIBLE_WIDTH and not result.get("target_met"):
        advice = f"{cause}: raise {key}"
        if result.get("has_integers") and not result["largest_term"].endswith("_error"):
            advice = f"the integer variables, or {advice}"
        rows.append(("  widest part", advice))
    if "target_met" in result:
        verdict = "met" if result["target_met"] else "not met"
        size = f"{result['policy_iterations']:,} iterations on {result['policy_branches']:,}"
        rows.append(("  target", f"{verdict}, for a policy of {size} branches"))
    return rows


def _inner_rows(result: Result, tree: str) -> list[tuple[str, str]]:
    side = "Lower" if result["sense"] == "max" else "Upper"
    rows = [
        (f"{side} bound, {tree} (inner)", _number(result["upper_bound"])),
        ("Gap between the bounds", f"{_number(result['gap'])}, {result['gap_relative']:.2%}"),
        *[("  caveat", caveat) for caveat in result["caveats"]],
    ]
    if result["gap_relative"] > NEGLIGIBLE_WIDTH:
        rows.append(("  to narrow it", "raise assess.inner_points or stopping.max_iterations"))
    return rows


def _gap(result: Result) -> str:
    return f"{_number(result['gap'])} ± {_number(result['gap_error'])}"


def _with_error(result: Result, prefix: str) -> str:
    return f"{_number(result[f'{prefix}_mean'])} ± {_number(result[f'{prefix}_error'])}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
