"""Say whether a hydro policy's prices have settled, and draw how they moved."""

from typing import NamedTuple

import numpy as np

from headrace.app.config.prices import price_rule
from headrace.app.job.context import Context
from headrace.app.job.outputs import Result
from headrace.base.names import shortened
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.strategies.settling import SettledOutputs, Settling, followed_outputs
from headrace.sddp.training import Training
from headrace.sddp.trials.visited import Visited
from headrace.tracking import run_folder as files


class Prices(NamedTuple):
    """The figures for result.json, and the warning that is due if they have not settled."""

    result: Result
    warning: str | None = None


def judge_prices(context: Context, training: Training) -> Prices:
    rule = price_rule(context.settings.algorithm)
    outputs, hydrology = context.outputs, context.case.hydrology
    if not (rule and outputs and hydrology):
        return Prices({})
    found, unit = rule.settling(training.progress), hydrology.system.price_unit
    regions = {name: name.partition("[")[2][:-1] for name in found.moves.index}
    found = found._replace(means=found.means.rename(columns=regions))
    if outputs.wants_plots:
        from headrace.reporting.hydro_figures import plot_settling

        name = f"{files.PLOTS}/prices.png"
        outputs.file(name, lambda path: plot_settling(path, found, context.title, unit))
    result: Result = {"prices_settled": found.is_settled}
    if len(found.means) > 1:
        result["prices_move"] = float(found.moves.max(skipna=False))
    if found.is_settled:
        return Prices(result)
    reason, advice = (
        _reason(found, rule, unit),
        _advice(context.settings.algorithm, rule, training.tree.graph.is_chain),
    )
    return Prices(result, f"the prices have not settled, so do not quote them: {reason}. {advice}")


def _advice(algorithm: Algorithm, rule: SettledOutputs, is_chain: bool) -> str:
    has_schedule = hasattr(algorithm.forward.paths, "at")
    sentences = [f"Raise stopping.max_iterations{'' if has_schedule else ' or forward.paths'}."]
    if isinstance(algorithm.trials, Visited):
        sentences.append("trials=centroids learns more from each cut.")
    if is_chain and not (algorithm.risk.is_neutral or algorithm.forward.weighted):
        sentences.append("forward.weighted=true finds the droughts that the risk measure weighs.")
    if rule not in followed_outputs(algorithm.stopping):
        sentences.append("With stopping=prices, training goes on until they settle.")
    return " ".join(sentences)


def _reason(found: Settling, rule: SettledOutputs, unit: str) -> str:
    if len(found.means) == 1:
        return "there is no earlier check in this training to compare them with"
    if found.moves.isna().any():
        return "the policy met an infeasible stage on the paths that follow them"
    worst = int(np.argmax(found.moves))
    means = found.means.loc[found.since :].iloc[:, worst]
    # A share of prices that are now nearly 0 runs to millions of percent.
    share = found.moves.iloc[worst]
    size = f"{share:.1%}" if share <= 10 else "many times their present size"
    move = (
        f"since iteration {found.since:,}, the first year's prices in "
        f"{shortened(str(means.name))} have moved by {size} stage by stage "
        f"(their mean has been between {means.min():z,.1f} and {means.max():z,.1f} {unit})"
    )
    if share > rule.tolerance:
        return f"{move}, where {100 * rule.tolerance:g}% counts as settled"
    if not found.is_long_enough:
        return f"{move}, but this training is too short to tell from that"
    if found.shortfall > 2 * rule.tolerance:
        return f"{move}, but the policy still costs at least {found.shortfall:.0%} above its bound"
    return f"{move}, but the policy is still learning, and its bound rose by {found.gain:.2%}"
