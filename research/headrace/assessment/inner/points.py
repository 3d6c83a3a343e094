"""Choose the points of the inner approximation. Any give a valid bound; good ones a tight one.

Layer by layer, the policy solves every branch after the points so far. Of the states that it then
hands on, the *children*, some are drawn by their weight in the objective. A frame around all of
them is added, so that the LPs before can follow the policy wherever it goes.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from headrace.assessment.inner.layers import Fans, Layer
from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require
from headrace.lp import SIZE
from headrace.lp.scaling.units import find_units
from headrace.policy.policy import Policy
from headrace.sampling.streams import Stream
from headrace.sddp.passes.weighted_walk import LEAST_SHARE

# The children of a frame lie further out at each stage. It ends at so many times the usual size.
REACH = 64.0
FEW_CORNERS = 64


class Points(NamedTuple):
    """A layer's points [x, b], and the size of each coordinate, as a power of two.

    `is_stuck` says whether the policy itself reaches one that has an infeasible branch.
    """

    rows: Floats
    sizes: Floats
    is_stuck: bool


def choose_points(
    fans: Fans, layers: list[Layer], policy: Policy, count: int, stream: Stream
) -> Iterator[Points]:
    """Those of each layer in turn."""
    tree = fans.tree
    children: dict[int, list[Floats]] = defaultdict(list)
    masses: dict[int, list[Floats]] = defaultdict(list)
    for index, layer in enumerate(layers):
        if index == 0:
            points, mass, shares = tree.start[None], np.ones(1), np.ones(1)
            sizes = np.ones(len(tree.start))
        else:
            arrived = np.vstack([part for node in layer.nodes for part in children.pop(node)])
            by_node = [np.concatenate(masses.pop(node)) for node in layer.nodes]
            shares = np.array([each.sum() for each in by_node])
            require(
                shares.any(),
                "the policy meets an infeasible stage on every path up to "
                f"{tree.label(layer.nodes[0])}, so there are no points for an inner bound. Train "
                "for longer, so that it gains feasibility cuts",
            )
            mass = np.concatenate(by_node) / shares.sum()
            shares /= shares.sum()
            sizes = _sizes(policy, layer.nodes[0], arrived[mass > 0])
            slopes = policy.cuts[layer.nodes[0]].rows[:, 1:].sum(axis=0)[layer.read]
            rng = stream.child(index).generator()
            chosen, mass = _chosen((arrived / sizes)[:, layer.read], mass, slopes, count, rng)
            points = np.zeros((len(chosen), len(sizes)))
            points[:, layer.read] = chosen * sizes[layer.read]
            points, mass, sizes = fans.communicator.agreed((points, mass, sizes))

        solved = {
            to: fans.solve(to, points, partial(_decide, policy, to), policy.cuts[to].rows.shape[1])
            for to in layer.successors
        }
        values = {to: each[:, :, 0] for to, each in solved.items()}
        flows = _flows(fans, layer, values, mass, shares)
        for to in filter(tree.graph.successors.__getitem__, layer.successors):
            is_solved = np.isfinite(values[to])
            children[to].append(solved[to][is_solved][:, 1:])
            masses[to].append(flows[to][is_solved])
        is_stuck = any(np.isinf(each[mass > 0]).any() for each in values.values())
        yield Points(points, sizes, is_stuck)


def _decide(policy: Policy, node: int, incoming: Floats, realisations: Floats) -> Floats:
    """For each LP, its value and the point that it hands on."""
    cuts = policy.cuts[node]
    found = policy.solvers.attempt(node, cuts, incoming, realisations)
    return np.column_stack([found.values, found.states, realisations[:, : cuts.components]])


def _flows(
    fans: Fans, layer: Layer, values: dict[int, Floats], mass: Floats, shares: Floats
) -> dict[int, Floats]:
    """By successor, point and branch: its weight in the objective, but for a common factor."""
    flows = {to: np.zeros(each.shape) for to, each in values.items()}
    for node, share in zip(layer.nodes, shares, strict=True):
        weights = np.maximum(fans.weigh(node, values)[1], LEAST_SHARE * fans.probabilities(node))
        successors = fans.tree.graph.successors[node]
        ends = np.cumsum([values[to].shape[1] for to in successors])
        for to, part in zip(successors, np.hsplit(weights, ends), strict=False):
            flows[to] += share * mass[:, None] * part
    return flows


def _sizes(policy: Policy, node: int, likely: Floats) -> Floats:
    states = policy.problem.stages[node].states
    sizes = np.abs(likely).max(axis=0)
    usual = SIZE * find_units(policy.problem)[node].columns[states]
    sizes[: len(states)] = np.maximum(sizes[: len(states)], usual)
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _chosen(
    children: Floats, mass: Floats, slopes: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points for `children`, which are in their sizes, and the mass that each stands for."""
    is_near = (np.abs(children) <= REACH).all(axis=1)
    children, mass = _merged(children[is_near], mass[is_near], rng)
    likely = children[mass > 0]
    drawn, drawn_mass = _drawn(mass[mass > 0], count, rng)
    frame = np.vstack(
        [
            _outermost(likely, count // 16, rng),
            _outermost(children, count // 16, rng),
            _corners(children, slopes, max(count // 2, FEW_CORNERS)),
        ]
    )
    return _merged(np.vstack([likely[drawn], frame]), np.pad(drawn_mass, (0, len(frame))), rng)


def _merged(points: Floats, mass: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points that differ only by rounding become the first of them."""
    keys = np.round(points @ rng.uniform(1, 2, points.shape[1]), 11)
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return points[firsts], np.bincount(places, mass).astype(float)


def _drawn(mass: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Priority sampling (Duffield, Lund and Thorup 2007), which draws no point twice."""
    priorities = mass / (1 - rng.random(len(mass)))
    order = np.argsort(-priorities, kind="stable")
    threshold = priorities[order[count]] if len(mass) > count else 0.0
    return order[:count], np.maximum(mass[order[:count]], threshold)


def _outermost(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The furthest along each axis, and in `count` random directions."""
    spreads = np.maximum(points.std(axis=0), 1e-9)
    directions = rng.standard_normal((count, len(spreads))) / spreads
    furthest = [(points @ direction).argmax() for direction in directions]
    return points[[*points.argmin(axis=0), *points.argmax(axis=0), *furthest]]


def _corners(points: Floats, slopes: Floats, most: int) -> Floats:
    """Those of the box around `points`; of too many only the dearest, from which rays lead in."""
    low, high = points.min(axis=0), points.max(axis=0)
    ends = [(a, b) if b - a > 1e-9 else (a,) for a, b in zip(low, high, strict=True)]
    if 2 ** sum(len(pair) - 1 for pair in ends) > most:
        return np.where(slopes > 0, high, low)[None]
    return np.array(list(product(*ends)))
