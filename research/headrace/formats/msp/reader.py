"""Read an MSPFormat problem and its lattice."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import naming, require, require_between, require_count
from headrace.data.locations import data_path
from headrace.formats.json_values import parse_json
from headrace.formats.msp.files import read_pair
from headrace.formats.msp.lattice import Layer, is_noise, parse_lattice, policy_graph
from headrace.formats.msp.program import parse_program
from headrace.formats.msp.stages import draft_stages
from headrace.model.builder.assembly import assemble
from headrace.model.graph import chain as stage_chain
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Shocks, Step


def read_msp(
    path: str | Path,
    lattice: str | Path | None = None,
    stages: int | None = None,
    future_bound: float | None = None,
) -> Problem:
    """Read NAME.problem.json, plain or gzip, or a zip or tar archive that holds one.

    Parameters
    ----------
    path
        The problem file, or the archive.
    lattice
        The lattice file; by default NAME.lattice.json beside the problem.
    stages
        Keep only this many stages.
    future_bound
        As for `Model`; the format has no place for it.

    Returns
    -------
    Problem
        A chain if the lattice is only noise, and otherwise a policy graph.

    Notes
    -----
    - Variables are `CONTINUOUS`, `INTEGER` or `BINARY`, and `maximize` gives the sense.
    - A constraint belongs to the stage of its latest variable, and takes that stage's random
      values.
    - A variable that a later stage uses is a state. One that skips stages passes through them as a
      copy named `NAME@STAGE`.
    - Any cost, bound, coefficient or right-hand side may be random. Its `ADD` and `MUL` steps apply
      from left to right, so ``[{"ADD": "price"}, {"ADD": 1}, {"MUL": 2}]`` is 2 (price + 1).
    - A random bound becomes the row `NAME.lower` or `NAME.upper`. Unnamed constraints become
      `constraint_1`, `constraint_2` and so on by position.
    """
    if stages is not None:
        require_count("stages", stages)
    if future_bound is not None:
        require_between("future_bound", future_bound, -math.inf, ends="()")
    first, second = read_pair(data_path(path), None if lattice is None else data_path(lattice))
    with naming(first.name):
        document = parse_json(first.content)
        document.get("variables")  # so that a file of another kind gets the blame itself
    with naming(second.name):
        layers = parse_lattice(parse_json(second.content))
    with naming(first.name):
        random = sorted({name for layer in layers for at in layer.states for name in at.value})
        maximise, blocks = parse_program(document, dict.fromkeys(random))
        count = len(blocks)
        require(
            len(layers) == count,
            f"the variables have {count} stage(s), but the paths of {second.name} {len(layers)}",
        )
        require((stages or 0) <= count, f"{stages} stages were asked for, but there are {count}")
    blocks, layers = blocks[:stages], layers[:stages]
    with naming(second.name):
        values = [at.values(block.products) for at, block in zip(layers, blocks, strict=True)]
    with naming(first.name):
        drafts = draft_stages(blocks, values)
        process = tuple(
            _step(tuple(draft.components), outcomes, layer.arrivals.mean(axis=0))
            for draft, outcomes, layer in zip(drafts, values, layers, strict=True)
        )
        return _on_lattice(
            assemble(drafts, process, maximise, future_bound, stage_chain(len(drafts))),
            layers,
            values,
        )


def _step(names: tuple[str, ...], outcomes: Floats, probabilities: Floats) -> Step:
    noise = FiniteNoise(Shocks(shift=outcomes), probabilities) if names else FiniteNoise.none()
    return Step(names, np.zeros(len(names)), None, noise, lags=0)


def _on_lattice(chain: Problem, layers: list[Layer], values: list[Floats]) -> Problem:
    """Split each stage that is more than noise into its nodes, which all keep the one LP."""
    if all(is_noise(layers, stage) for stage in range(len(layers))):
        return chain
    graph, process = policy_graph(layers), []
    for _, stage, place, *_ in graph.nodes:
        step = chain.process[stage]
        if not is_noise(layers, stage):
            step = _step(step.names, values[stage][[place]], np.ones(1))
        process.append(step)
    stages = tuple(chain.stages[node.depth] for node in graph.nodes)
    return replace(chain, stages=stages, process=tuple(process), graph=graph)
