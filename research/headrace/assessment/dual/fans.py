"""What may happen next to each path: its *fan*, of which it then takes one branch."""

from typing import NamedTuple

import numpy as np

from headrace.assessment.control_variate import Draws
from headrace.base.arrays import Floats, Integers
from headrace.model.problem import Problem
from headrace.sampling.rare_events import UNEQUAL
from headrace.sampling.routes import Past

# The chance that a path is steered to a rare branch at some step.
STEERED = 0.5


class Branches(NamedTuple):
    """The part of some paths' fans that leads to `node`. `owners` has each branch's path."""

    node: int
    owners: Integers
    realisations: Floats
    probabilities: Floats


def draw_fans(
    problem: Problem,
    nodes: Integers,
    past: Past,
    paths: Integers,
    draws: Draws,
    rng: np.random.Generator,
) -> list[Branches]:
    """For `paths` that leave `nodes` of one family. The owners are places in `paths`."""
    family, fans = problem.graph.family(int(nodes[0])), []
    chances = family.probabilities[np.searchsorted(family.nodes, nodes)]
    for node, shares in zip(family.successors, chances.T, strict=True):
        places, step, parts = np.flatnonzero(shares), problem.process[node], []
        if not len(places):
            continue
        forecasts = step.forecast(past.before(node, paths))
        forecasts = np.broadcast_to(forecasts, (len(paths), len(step.names)))
        for place, batches in zip(places, draws.batches(node, len(places), rng), strict=True):
            for shocks, weights in batches:
                owners = np.full(len(weights), place)
                parts.append((owners, shocks.apply(forecasts[place]), shares[place] * weights))
        owners, realisations, probabilities = map(np.concatenate, zip(*parts, strict=True))
        kept = probabilities > 0
        fans.append(Branches(node, owners[kept], realisations[kept], probabilities[kept]))
    return fans


def take_branches(
    fans: list[Branches], steps: float, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """For each owner one branch, as a place in `fans` and a row there, and its likelihood ratio.

    Rare branches are favoured, but so little that the ratios of a path of `steps` stay near 1.
    """
    owners = np.concatenate([each.owners for each in fans])
    probabilities = np.concatenate([each.probabilities for each in fans])
    is_rare = probabilities * np.bincount(owners)[owners] < UNEQUAL
    rare_branches = np.bincount(owners, is_rare)[owners]
    chances = probabilities + is_rare * STEERED / steps / rare_branches.clip(1)
    chances /= np.bincount(owners, chances)[owners]
    # In a race of exponential clocks, each wins with a chance in proportion to its rate.
    order = np.lexsort((rng.exponential(size=len(owners)) / chances, owners))
    taken = order[np.unique(owners[order], return_index=True)[1]]
    starts = np.cumsum([0, *(len(each.owners) for each in fans)])
    places = starts.searchsorted(taken, side="right") - 1
    return np.column_stack([places, taken - starts[places]]), probabilities[taken] / chances[taken]
