"""A stage as algebra that a person can read."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats
from headrace.model.process import FiniteNoise, Step, probe_shocks
from headrace.model.stage import SYMBOLS, RandomEntries, Stage

Term = tuple[float, str]


def stage_algebra(
    stage: Stage, states: Sequence[str], values: Sequence[str], sign: float, has_future: bool
) -> list[str]:
    """In the model's own sense, with variables on the left of each row and data on the right."""
    columns = stage.column_names
    incoming = [f"{name}.incoming" for name in states]
    costs = [
        *zip(stage.cost, columns, strict=True),
        *_products(stage.random_cost, 0, values, columns),
    ]
    objective = [(sign * cost, name) for cost, name in [*costs, (stage.constant, "")]]
    if has_future:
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
        rows.append(f"{name}: {linear(left)} {SYMBOLS[stage.sense[row]]} {linear(right)}")
    return [
        section("maximise" if sign < 0 else "minimise", [linear(objective)]),
        section("subject to", rows),
        section("bounds", map(_bounds, columns, stage.lower, stage.upper)),
        section("integer", (columns[column] for column in stage.integers)),
        section("by tangents", (f"{c.name}, with an error of {c.error:.3g}" for c in stage.curves)),
    ]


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


def step_algebra(step: Step, before: Sequence[str]) -> Iterator[str]:
    """A line for each random value. `before` names those of the stage before."""
    is_finite, shocks = isinstance(step.noise, FiniteNoise), probe_shocks(step.noise).shocks
    earlier = [f"{name}.previous" for name in before]
    links = scipy.sparse.csr_array(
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
