"""A stage as algebra that a person can read."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.model.problem import AT_LEAST, AT_MOST, EQUAL, Problem, RandomEntries
from headrace.model.process import FiniteNoise, probe_shocks

Term = tuple[float, str]
_SYMBOLS = {AT_MOST: "<=", EQUAL: "==", AT_LEAST: ">="}


def stage_algebra(problem: Problem, index: int) -> str:
    """In the model's own sense, with variables on the left of each row and data on the right."""
    stage, values = problem.stages[index], problem.process[index].names
    columns = stage.column_names
    incoming = [f"{name}.incoming" for name in problem.incoming_names(index)]
    costs = [
        *zip(stage.cost, columns, strict=True),
        *_products(stage.random_cost, 0, values, columns),
    ]
    objective = [(problem.sign * cost, name) for cost, name in [*costs, (stage.constant, "")]]
    if problem.graph.successors[index] or problem.terminal is not None:
        objective.append((stage.discount, "future"))
    rows = []
    for row, name in enumerate(stage.row_names):
        span = slice(*stage.matrix.indptr[row : row + 2])
        own = [columns[column] for column in stage.matrix.indices[span]]
        left = [
            *zip(stage.matrix.data[span], own, strict=True),
            *_products(stage.random_coefficients, row, values, columns),
        ]
        right = [
            *zip(stage.state_matrix[row], incoming, strict=True),
            *_products(stage.random_state_coefficients, row, values, incoming),
            *zip(stage.random_matrix[row], values, strict=True),
            (stage.rhs[row], ""),
        ]
        rows.append(f"{name}: {linear(left)} {_SYMBOLS[stage.sense[row]]} {linear(right)}")
    sense = "maximise" if problem.maximise else "minimise"
    parts = [
        f"{'Stage' if problem.graph.is_numbered else 'Node'} {problem.key(index)}",
        section(sense, [linear(objective)]),
        section("subject to", rows),
        section("bounds", map(_bounds, columns, stage.lower, stage.upper)),
        section("integer", (columns[column] for column in stage.integers)),
        section("random values", _random_values(problem, index)),
        section("states handed on", stage.state_names),
        section("next nodes", _next_nodes(problem, index)),
    ]
    return "\n".join(filter(None, parts))


def section(title: str, lines: Iterable[str]) -> str:
    body = "".join(f"\n  {line}" for line in lines)
    return title + body if body else ""


def linear(terms: Iterable[Term]) -> str:
    """A sum of coefficients times names; the name "" makes a constant."""
    text = ""
    for coefficient, name in terms:
        if coefficient:
            size = "" if name and abs(coefficient) == 1 else f"{abs(coefficient):.10g}"
            text += f" {'-' if coefficient < 0 else '+'} {f'{size} {name}'.strip()}"
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


def _products(
    entries: RandomEntries | None, row: int, values: Sequence[str], names: Sequence[str]
) -> Iterator[Term]:
    for at, column, component, coefficient in zip(*entries or (), strict=True):
        if at == row:
            yield coefficient, f"{values[component]} * {names[column]}"


def _bounds(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} == {lower:.10g}"
    if np.isinf(upper):
        return f"{name} free" if np.isinf(lower) else f"{name} >= {lower:.10g}"
    return ("" if np.isinf(lower) else f"{lower:.10g} <= ") + f"{name} <= {upper:.10g}"


def _next_nodes(problem: Problem, index: int) -> Iterator[str]:
    if not (graph := problem.graph).is_numbered:
        for node, share in zip(graph.successors[index], graph.probabilities[index], strict=True):
            yield f"{graph.names[node]}, with probability {share:.10g}"


def _random_values(problem: Problem, index: int) -> Iterator[str]:
    step = problem.process[index]
    noise = step.noise
    is_finite, shocks = isinstance(noise, FiniteNoise), probe_shocks(noise).shocks
    before = problem.graph.predecessors[index][-1]
    earlier = [f"{name}.previous" for name in problem.process[max(before, 0)].names]
    links = sparse.csr_array(
        (len(step.names), len(earlier)) if step.transition is None else step.transition
    )

    def drawn(part: Floats | None, row: int, neutral: float) -> str:
        if part is None or row >= part.shape[1] or (part[:, row] == neutral).all():
            return ""
        low, high = part[:, row].min(), part[:, row].max()
        if low == high:
            return f"{low:.10g}"
        return f"noise({len(part)} outcomes, {low:.6g} to {high:.6g})" if is_finite else "noise"

    for row, name in enumerate(step.names):
        weights = links[[row]].toarray()[0]
        text = linear([*zip(weights, earlier, strict=True), (step.intercept[row], "")])
        if scale := drawn(shocks.scale, row, 1.0):
            text = f"{scale} * ({text})"
        if shift := drawn(shocks.shift, row, 0.0):
            text = shift if text == "0" else f"{text} + {shift}"
        yield f"{name} = {text}"
