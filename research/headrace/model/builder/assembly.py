"""From what the builder has collected to the arrays of a `Problem`."""

import math
import pickle
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import unused_name
from headrace.model.builder.companion import build_process
from headrace.model.builder.curves import weighed_curves
from headrace.model.builder.draft import Draft
from headrace.model.builder.handover import check_handover, handed_on
from headrace.model.builder.terms import ONE, Terms, incoming_factor
from headrace.model.graph import ROOT, Graph
from headrace.model.problem import Problem
from headrace.model.process import Process, Step
from headrace.model.stage import EQUAL, Outputs, RandomEntries, Stage

# The column and the row that hold the part of an objective which no decision changes.
OBJECTIVE_OFFSET = "objective_offset"


class Entries(NamedTuple):
    """The terms of several expressions as parallel arrays."""

    row: Integers
    factor: Integers
    component: Integers
    value: Floats

    def where(self, mask: np.ndarray) -> "Entries":
        return Entries(self.row[mask], self.factor[mask], self.component[mask], self.value[mask])

    def random(self) -> RandomEntries | None:
        part = self.where(self.component != ONE)
        return RandomEntries(*part) if len(part.row) else None

    def sure(self) -> "Entries":
        return self.where(self.component == ONE)


def assemble(
    drafts: Sequence[Draft],
    process: Process | None,
    maximise: bool,
    future_bound: float | None,
    graph: Graph,
) -> Problem:
    """Without a `process`, it comes from the random values that the drafts declare."""
    sign = -1.0 if maximise else 1.0
    past = np.empty(0)
    if not process:
        process, past = build_process([draft.random_values for draft in drafts], graph)
    for draft in drafts:
        require(draft.columns or draft.objective is not None, f"{draft.label} is empty")
    check_handover(drafts, graph)
    handed, initial = handed_on(drafts, graph)
    drafts = [
        _with_objective_offset(replace(draft, states=states))
        for draft, states in zip(drafts, handed, strict=False)
    ]
    received = [handed[before[0]] for before in graph.predecessors]
    dense = sum(
        len(draft.rows) * (len(names) + len(step.names))
        for draft, names, step in zip(drafts, received, process, strict=True)
    )
    check_limit("bytes of state and random coefficients", 8 * dense, MAX_ARRAY_BYTES)
    stages = (_stage(*parts, sign) for parts in zip(drafts, received, process, strict=True))
    return Problem(
        # A chain's stages cannot share a solver, so comparing them would only take time.
        stages=tuple(stages) if graph.is_chain else _shared(stages),
        process=process,
        initial_state=np.array(initial, dtype=float),
        initial_state_names=tuple(handed[ROOT]),
        maximise=maximise,
        future_floor=None if future_bound is None else sign * float(future_bound),
        graph=graph,
        initial_past=past,
    )


def _shared(stages: Iterable[Stage]) -> tuple[Stage, ...]:
    """One object for nodes whose LPs are equal, so that they can share a solver."""
    first: dict[bytes, Stage] = {}
    return tuple(first.setdefault(pickle.dumps(stage), stage) for stage in stages)


def _with_objective_offset(draft: Draft) -> Draft:
    """A copy whose objective has terms in columns only, and a constant."""
    objective = draft.objective or {}
    moved = {key: -value for key, value in objective.items() if key[0] <= ONE and key != (ONE, ONE)}
    if draft.columns and not moved:
        return draft
    draft = replace(draft, columns=dict(draft.columns), bounds=list(draft.bounds))
    name = unused_name(OBJECTIVE_OFFSET, {*draft.columns, *draft.rows})
    offset = {(draft.add_column(name, -math.inf, math.inf), ONE): 1.0}
    draft.rows = draft.rows | {name: (offset | moved, EQUAL)}
    draft.objective = {key: value for key, value in objective.items() if key not in moved} | offset
    return draft


def _stage(draft: Draft, received: list[str], step: Step, sign: float) -> Stage:
    height, width = len(draft.rows), len(draft.columns)
    rows = _entries((terms for terms, _ in draft.rows.values()), draft, received)
    objective = _entries([draft.objective or {}], draft, received)
    objective = objective._replace(value=sign * objective.value)
    _check_independence(draft, step, rows, objective)

    left, costs = rows.where(rows.factor > ONE), objective.where(objective.factor > ONE)
    right = rows._replace(factor=ONE - 1 - rows.factor, value=-rows.value)
    states, free = right.where(rows.factor < ONE), right.where(rows.factor == ONE)
    sure_left, sure_states, sure_costs = left.sure(), states.sure(), costs.sure()
    # The component ONE is -1, so k lands in an extra last column beside ρ.
    sides = _dense(free.row, free.component, free.value, (height, len(step.names) + 1))
    lower, upper = np.array(draft.bounds).T.copy()
    return Stage(
        cost=_dense(sure_costs.row, sure_costs.factor, sure_costs.value, (1, width))[0],
        lower=lower,
        upper=upper,
        matrix=sparse.csr_array(
            (sure_left.value, (sure_left.row, sure_left.factor)), shape=(height, width)
        ),
        sense=np.array([sense for _, sense in draft.rows.values()], dtype=np.int64),
        rhs=sides[:, -1].copy(),
        state_matrix=_dense(
            sure_states.row, sure_states.factor, sure_states.value, (height, len(received))
        ),
        random_matrix=sides[:, :-1].copy(),
        states=np.array([draft.columns[name] for name in draft.states], dtype=np.int64),
        column_names=tuple(draft.columns),
        row_names=tuple(draft.rows),
        discount=draft.discount,
        constant=float(objective.value[objective.factor == ONE].sum()),
        random_cost=costs.random(),
        random_coefficients=left.random(),
        random_state_coefficients=states.random(),
        outputs=_outputs(draft, received, len(step.names), sign) if draft.reports else None,
        integers=np.array(draft.integers, dtype=np.int64),
        curves=weighed_curves(draft, sign),
    )


def _entries(expressions: Iterable[Terms], draft: Draft, received: list[str]) -> Entries:
    """Incoming states are renumbered as `received`; a new one becomes its initial value."""
    listed = list(expressions)
    keys = np.fromiter(chain.from_iterable(chain.from_iterable(listed)), dtype=np.int64)
    factor, component = keys.reshape(-1, 2).T.copy()
    value = np.fromiter(chain.from_iterable(terms.values() for terms in listed), dtype=float)
    names, positions = list(draft.incoming), {name: index for index, name in enumerate(received)}
    entries = np.flatnonzero(factor < ONE)
    used, which = np.unique(factor[entries], return_inverse=True)
    factors, scales = np.full(len(used), ONE), np.ones(len(used))
    for at, old in enumerate(used.tolist()):
        name = names[incoming_factor(old)]
        if name in positions:
            factors[at] = incoming_factor(positions[name])
        elif name in draft.initial:
            scales[at] = draft.initial[name]
        else:
            raise InputError(
                f"{draft.label}: no earlier stage hands on the state {name!r}, "
                "so it needs an initial value"
            )
    factor[entries] = factors[which]
    value[entries] *= scales[which]
    row = np.arange(len(listed)).repeat([len(terms) for terms in listed])
    return Entries(row, factor, component, value)


def _dense(row: Integers, column: Integers, value: Floats, shape: tuple[int, int]) -> Floats:
    matrix = np.zeros(shape)
    np.add.at(matrix, (row, column), value)
    return matrix


def _check_independence(draft: Draft, step: Step, *parts: Entries) -> None:
    if step.transition is None:
        return
    for part in parts:
        products = part.where((part.factor != ONE) & (part.component != ONE))
        for component in np.unique(products.component):
            require(
                not abs(step.transition[[component]]).sum(),
                f"{draft.label}: {step.names[component]!r} depends on earlier stages, so it "
                "may be added to a constraint or an objective but may not multiply a variable or "
                "a state: the future cost would not be convex in it, and cuts would be wrong. "
                "For a price with memory, simulate paths of it and build the model on "
                "hr.fit_markov_chain(paths, states)",
            )


def _outputs(draft: Draft, received: list[str], components: int, sign: float) -> Outputs:
    # A state that is new in this stage has no incoming value to price.
    states = {name: index for index, name in enumerate(received)}
    reports = {name: r for name, r in draft.reports.items() if r.state is None or r.state in states}
    sizes = [len(draft.columns), len(received), components, len(draft.rows), len(received), 1]
    incoming, realisation, duals, values, one, width = np.cumsum(sizes).tolist()
    terms = _entries((report.terms for report in reports.values()), draft, received)
    column = np.select(
        [terms.factor > ONE, terms.factor < ONE, terms.component != ONE],
        [terms.factor, incoming + ONE - 1 - terms.factor, realisation + terms.component],
        default=one,
    )
    rows, columns, weights = terms.row.tolist(), column.tolist(), terms.value.tolist()
    constraints = {name: index for index, name in enumerate(draft.rows)}
    for row, (name, report) in enumerate(reports.items()):
        if unknown := [each for each in report.duals if each not in constraints]:
            raise InputError(
                f"{draft.label}: report {name!r} needs a constraint named {unknown[0]!r}"
            )
        prices = {duals + constraints[each]: sign * w for each, w in report.duals.items()}
        if report.state is not None:
            # Cost saved in the arrays is already reward gained in a model that maximises.
            prices[values + states[report.state]] = 1.0
        rows += [row] * len(prices)
        columns += prices
        weights += prices.values()
    matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(reports), width), dtype=float)
    return Outputs(tuple(reports), matrix)
