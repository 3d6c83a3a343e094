"""Paths through a process: sampled in independent blocks, or given."""

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, Protocol, runtime_checkable

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError, require, require_count, require_type
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_PATHS, check_limit
from headrace.base.names import unknown
from headrace.model.distributions import finite_array
from headrace.model.graph import ROOT, node_name
from headrace.model.markov import nearest_states
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Process, Step
from headrace.sampling.points import MonteCarlo, Sampler, drawn_points, require_path_sampler
from headrace.sampling.routes import (
    Leg,
    Past,
    Routes,
    along_chain,
    by_node,
    coordinates,
    through_graph,
)
from headrace.sampling.streams import Stream

INDEPENDENT_PATHS_PER_DRAW = 256
# In a cycle, the discount weight below which a path ends by chance. Ending adds about this share
# of the mean cost to a path's spread, and each halving lengthens it by ln 2 of 1 / (1 - β).
LEAST_WEIGHT = 0.1
STEPS_PER_DRAW_IN_A_CYCLE = 64


@runtime_checkable
class Paths(Protocol):
    @property
    def count(self) -> int: ...

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        """Stage by stage, the realisations of the paths from `start` to before `stop`."""


@dataclass(frozen=True, repr=False)
class GivenPaths:
    """For each stage, one row of realisations per path, or one number per path.

    So an array has the shape (stages, paths, random values), or (stages, paths). A stage's
    DataFrame is matched by its column names. Lags may be left out: they follow from the path.

    On a graph, `nodes` has for each stage the node of each path. It may be left out if no node
    has a choice of successors, or in a Markov chain whose nodes declare their value as a random
    value: each path then takes the nearest node. `stages` may be left out if the nodes have no
    noise. In a Markov chain, a path may make a move to which the chain gives no probability.

    Parameters
    ----------
    stages : list of arrays, or an array
        The random values by stage, then by path.
    nodes : list of lists, optional
        The nodes by stage, then by path.
    """

    stages: Sequence[Floats] = ()
    nodes: Sequence[Sequence[Hashable]] | None = None

    def __post_init__(self) -> None:
        if self.nodes is not None:
            what = "a list with, for each stage, a list of each path's node"
            for nodes in self.nodes if isinstance(self.nodes, Sequence) else [self.nodes]:
                require_type("GivenPaths' nodes", nodes, (list, tuple, np.ndarray), what)
            if isinstance(self.stages, tuple) and not self.stages:
                object.__setattr__(self, "stages", [np.empty((len(n), 0)) for n in self.nodes])
            require(
                list(map(len, self.nodes)) == list(map(len, self.stages)),
                "GivenPaths needs a node for each stage and path that has values",
            )
        what = "a list with an array for each stage, or an array of stages by paths"
        require_type("GivenPaths' stages", self.stages, (list, tuple, np.ndarray), what)
        require(getattr(self.stages, "ndim", 1) and len(self.stages), f"GivenPaths needs {what}")
        for number, stage in enumerate(self.stages, 1):
            label = f"GivenPaths: the values of stage {number}"
            values = finite_array(label, stage)
            require(
                values.ndim in (1, 2) and len(values),
                f"{label} must have a number or a row per path, not the shape {values.shape}",
            )
            require(
                len(values) == self.count,
                f"{label} are for {len(values)} paths, but those of stage 1 for {self.count}",
            )

    def __repr__(self) -> str:
        return f"<GivenPaths: {self.count:,} paths of {len(self.stages)} stages>"

    @property
    def count(self) -> int:
        return len(self.stages[0])

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        require(
            len(self.stages) == len(process),
            f"GivenPaths has {len(self.stages)} stages of {self.count} paths, but the problem has "
            f"{len(process)} stages. The first axis is the stage, and the second the path",
        )
        realisations = np.empty((1, 0))
        for number, (stage, step) in enumerate(zip(self.stages, process, strict=True), 1):
            given = _in_order(stage, step, number)[start:stop]
            realisations = np.broadcast_to(
                step.forecast(realisations), (len(given), len(step.names))
            )
            realisations = np.hstack([given, realisations[:, given.shape[1] :]])
            yield np.ascontiguousarray(realisations)

    def routes(self, problem: Problem, start: int, stop: int) -> Routes:
        """The paths may end before the graph does."""

        def legs() -> Iterator[Leg]:
            past, discounts = Past(problem, stop - start), np.append(problem.discounts, 1.0)
            nodes, weights = np.full(stop - start, ROOT), np.ones(stop - start)
            for step, stage in enumerate(self.stages):
                weights = weights * discounts[nodes]
                nodes = self._next_nodes(problem, nodes, step, start)
                for node, paths in by_node(nodes):
                    process = problem.process[node]
                    forecast, noise = process.forecast(past.before(node, paths)), process.noise
                    if (
                        not np.size(stage)
                        and isinstance(noise, FiniteNoise)
                        and not noise.dimension
                    ):
                        values = noise.draw(np.empty((len(paths), 0))).apply(forecast)
                    else:
                        given = _in_order(stage, process, step + 1)[start + paths]
                        values = np.broadcast_to(forecast, (len(paths), len(process.names))).copy()
                        values[:, : given.shape[1]] = given
                    past.keep(paths, values)
                    yield Leg(step, node, paths, values, weights[paths])

        return Routes(stop - start, legs())

    def _next_nodes(self, problem: Problem, before: Integers, step: int, start: int) -> Integers:
        graph, found = problem.graph, np.empty_like(before)
        for node, paths in by_node(before):
            where = f"GivenPaths: stage {step + 1} of path"
            first = f"{where} {start + paths[0]}"
            choices = _may_follow(problem, node)
            require(choices, f"{first} lies after {problem.label(node)}, which ends the problem")
            if self.nodes is not None:
                places = {graph.names[choice]: choice for choice in choices}
                for path in paths.tolist():
                    if (name := node_name(self.nodes[step][start + path])) not in places:
                        fault = unknown("next node", name, places)
                        raise InputError(f"{where} {start + path} has an {fault}")
                    found[path] = places[name]
            elif len(choices) == 1:
                found[paths] = choices[0]
            else:
                columns = _value_columns(problem, choices)
                require(
                    columns,
                    f"{first} may be one of several nodes: give its nodes. In a Markov chain, "
                    "hr.nearest_nodes(graph, values) finds them",
                )
                given = _in_order(self.stages[step], problem.process[choices[0]], step + 1)
                points = given[start + paths][:, columns]
                found[paths] = nearest_states(graph, graph.next_depth(node), points)
        return found


def _may_follow(problem: Problem, node: int) -> Sequence[int]:
    """Its successors, or in a Markov chain all of the next stage if they receive the same."""
    graph, successors = problem.graph, problem.graph.successors[node]
    states = graph.markov_states.get(graph.next_depth(node), ()) if successors else ()
    is_alike = len({problem.incoming_names(state) for state in states}) == 1
    return states if is_alike else successors


def _value_columns(problem: Problem, nodes: Sequence[int]) -> list[int]:
    """The random values that are surely the node's own value, in each of a stage's `nodes`."""
    graph, steps = problem.graph, [problem.process[node] for node in nodes]
    if nodes != graph.markov_states.get(graph.nodes[nodes[0]].depth):
        return []
    if len({step.names for step in steps}) > 1:
        return []
    sure = list(zip(*(step.sure_values.tolist() for step in steps), strict=True))
    values = list(zip_longest(*(np.ravel(graph.nodes[node].value).tolist() for node in nodes)))
    return [sure.index(each) for each in values] if all(each in sure for each in values) else []


def _in_order(stage: Any, step: Step, number: int) -> Floats:
    """A stage's given values as the leading components of its realisation."""
    names, current = step.names, step.given_widths[0]
    labels = list(getattr(stage, "columns", ()))
    if labels and len(labels) in step.given_widths and set(labels) == set(names[: len(labels)]):
        stage = stage[list(names[: len(labels)])]
    else:
        require(
            not set(labels) & set(names),
            f"GivenPaths: stage {number} has columns {labels}, not {list(names[:current])}",
        )
    values = np.asarray(stage, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    require(
        values.shape[1] in step.given_widths,
        f"GivenPaths: stage {number} has {values.shape[1]} value(s) per path, but the problem has "
        f"{current} there: {', '.join(names[:current][:10]) or 'give an array with no columns'}",
    )
    return values


def checked_routes(paths: Paths, problem: Problem, start: int, stop: int) -> Routes:
    """Those of any `Paths` through a chain; through a graph, only of those that know graphs."""
    if isinstance(paths, SampledPaths):
        return paths.routes(problem, start, stop)
    if problem.graph.is_chain and getattr(paths, "nodes", None) is None:
        return along_chain(problem, stop - start, _checked(paths, problem, start, stop))
    if not isinstance(paths, GivenPaths):
        raise InputError("these paths name no nodes, so they cannot run on a graph: use GivenPaths")
    return paths.routes(problem, start, stop)


def _checked(paths: Paths, problem: Problem, start: int, stop: int) -> Iterator[Floats]:
    drawn = paths.realisations(problem.process, start, stop)
    for index, (values, step) in enumerate(zip_longest(drawn, problem.process)):
        if step is None or np.shape(values) != (stop - start, len(step.names)):
            raise InputError(f"the paths do not fit stage {problem.first_stage + index}")
        yield values


class SampledPaths:
    """`count` paths in `blocks` (M) independent blocks of `block_size` (N').

    Each block has its own stream and is drawn when needed, so any rank can draw any part.
    With `stages`, the paths are cut off after so many, and in a cycle none ends sooner.
    """

    def __init__(
        self,
        count: int,
        stream: Stream,
        sampler: Sampler | None = None,
        blocks: int = 1,
        stages: int | None = None,
    ) -> None:
        if stages is not None:
            require_count("stages", stages)
        self.stages, self._least_weight = stages, 0.0 if stages else LEAST_WEIGHT
        self.count, self._stream, self._sampler = count, stream, sampler or MonteCarlo()
        self.block_size = block_size(count, self._sampler, blocks)
        is_independent = isinstance(self._sampler, MonteCarlo)
        self._drawn = INDEPENDENT_PATHS_PER_DRAW if is_independent else self.block_size
        self._last: dict[tuple[int, ...], Floats] = {}

    def for_training(self) -> "SampledPaths":
        """In a cycle these may end from the first lap on, and so visit states as they matter."""
        paths = copy(self)
        paths._least_weight = 1.0
        return paths

    def routes(self, problem: Problem, start: int, stop: int) -> Routes:
        if (graph := problem.graph).is_chain:
            realisations = self.realisations(problem.process, start, stop)
            return along_chain(problem, stop - start, islice(realisations, self.stages))
        width, length = coordinates(problem), graph.length
        length = STEPS_PER_DRAW_IN_A_CYCLE if graph.is_cyclic else length

        @lru_cache(maxsize=1)
        def stretch(index: int) -> Floats:
            return self._points([width] * length, start, stop, index)

        def uniforms(step: int) -> Floats:
            index, place = divmod(step, length)
            return stretch(index)[:, place * width : (place + 1) * width]

        return through_graph(problem, stop - start, uniforms, self._least_weight, self.stages)

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        widths = [step.noise.dimension for step in process]
        points = self._points(widths, start, stop)
        realisations, column = np.empty((stop - start, 0)), 0
        for step, width in zip(process, widths, strict=True):
            realisations = step.sample(realisations, points[:, column : column + width])
            column += width
            yield realisations

    def _points(self, widths: list[int], start: int, stop: int, *stretch: int) -> Floats:
        """A graph's paths are drawn in stretches of steps, as they may have any length."""
        parts = []
        for draw in range(start // self._drawn, (stop - 1) // self._drawn + 1):
            first, key = draw * self._drawn, (draw, *stretch)
            if key not in self._last:
                size, rng = (
                    min(self._drawn, self.count - first),
                    self._stream.child(*key).generator(),
                )
                check_limit("bytes for a block of paths", 8 * size * sum(widths), MAX_ARRAY_BYTES)
                self._last = {at: kept for at, kept in self._last.items() if at[0] == draw}
                self._last[key] = drawn_points(self._sampler, size, widths, rng)
            parts.append(self._last[key][max(start - first, 0) : stop - first])
        return np.vstack(parts)


def block_size(paths: int, sampler: Sampler, blocks: int) -> int:
    """N'. Monte Carlo paths are independent, so each is its own block."""
    require_path_sampler(sampler)
    require_count("paths", paths)
    check_limit("paths", paths, MAX_PATHS)
    require_count("blocks", blocks)
    if isinstance(sampler, MonteCarlo):
        return 1
    require(paths % blocks == 0, f"{paths} paths cannot be split into {blocks} equal blocks")
    return paths // blocks


def fitting_blocks(paths: int, most: int) -> int:
    """The largest number of equal blocks of two or more paths, up to `most`."""
    return max((n for n in range(1, min(most, paths // 2) + 1) if paths % n == 0), default=1)
