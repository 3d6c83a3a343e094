"""One stage's linear program as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats, Integers

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1
SYMBOLS = {AT_MOST: "<=", EQUAL: "==", AT_LEAST: ">="}


class RandomEntries(NamedTuple):
    """Entry (row, column) of a matrix gains ``coefficient * b[component]``; one per element.

    The components must not depend on earlier stages, or the cost-to-go is not convex.
    An entry may appear more than once. The cost vector counts as a matrix with the one row 0.
    """

    row: Integers
    column: Integers
    component: Integers
    coefficient: Floats

    def values(self, realisations: Floats) -> Floats:
        return self.coefficient * realisations[..., self.component]


class Outputs(NamedTuple):
    """Named results that a simulation records.

    Each is a row of `weights` times the concatenation of: the variables, the incoming states,
    the realisation, the row duals (d cost / d right-hand side), the marginal values of the
    incoming states (cost saved per unit), and a 1.
    """

    names: tuple[str, ...]
    weights: scipy.sparse.csr_array


class Curve(NamedTuple):
    """A convex cost by tangents, with a column for each piece. It is at most `error` too low."""

    name: str
    columns: range
    error: float


@dataclass(frozen=True, eq=False)
class Stage:
    """Minimise ``constant + c x + β θ`` subject to ``A x (sense) B x_prev + ρ b + k``.

    Attributes
    ----------
    cost, matrix, state_matrix, random_matrix, rhs, discount
        c, A, B, ρ, k and β. B has a column per state of the stage before.
    sense
        `AT_MOST`, `EQUAL` or `AT_LEAST` for each row.
    states
        The columns that the next stage receives; `column_names` also names the states.
    random_cost, random_coefficients, random_state_coefficients
        The random parts of c, A and B.
    outputs
        What a simulation records; None for every variable, realisation and state value.
    integers
        The columns that take whole values only.
    curves
        The parts of the cost that tangents stand for.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: scipy.sparse.csr_array
    sense: Integers
    rhs: Floats
    state_matrix: Floats
    random_matrix: Floats
    states: Integers
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    discount: float = 1.0
    constant: float = 0.0
    random_cost: RandomEntries | None = None
    random_coefficients: RandomEntries | None = None
    random_state_coefficients: RandomEntries | None = None
    outputs: Outputs | None = None
    integers: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    curves: tuple[Curve, ...] = ()

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        variables = f"{columns:,} variables" + f" ({len(self.integers):,} integer)" * self.is_mip
        return f"<Stage: {variables}, {rows:,} constraints, {len(self.states):,} states>"

    @property
    def is_mip(self) -> bool:
        return len(self.integers) > 0

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(self.column_names[column] for column in self.states)

    def right_hand_sides(self, incoming: Floats, realisations: Floats) -> Floats:
        """B x_prev + ρ b + k per realisation; `incoming` has one row or one per realisation."""
        sides = realisations @ self.random_matrix.T
        sides += incoming @ self.state_matrix.T + self.rhs
        if (entries := self.random_state_coefficients) is not None:
            terms = entries.values(realisations) * incoming[:, entries.column]
            np.add.at(sides.T, entries.row, terms.T)
        return sides

    def state_gradients(self, duals: Floats, realisations: Floats) -> Floats:
        """π B per realisation: the slope of the stage's value in its incoming states."""
        gradients = duals @ self.state_matrix
        if (entries := self.random_state_coefficients) is not None:
            terms = entries.values(realisations) * duals[:, entries.row]
            np.add.at(gradients.T, entries.column, terms.T)
        return gradients

    def cost_at(self, realisation: Floats) -> Floats:
        """c under one realisation."""
        if (entries := self.random_cost) is None:
            return self.cost
        return self.cost + np.bincount(entries.column, entries.values(realisation), len(self.cost))

    def matrix_at(self, realisation: Floats) -> scipy.sparse.csr_array:
        """A under one realisation."""
        if (entries := self.random_coefficients) is None:
            return self.matrix
        triplets = (entries.values(realisation), (entries.row, entries.column))
        return self.matrix + scipy.sparse.csr_array(triplets, shape=self.matrix.shape)

    def row_bounds(self, sides: Floats) -> tuple[Floats, Floats]:
        """Right-hand sides as the lower and upper row limits that LP solvers take."""
        return (
            np.where(self.sense == AT_MOST, -np.inf, sides),
            np.where(self.sense == AT_LEAST, np.inf, sides),
        )
