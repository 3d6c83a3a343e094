"""A multistage linear program as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.model.arrays import Floats, Integers
from headrace.model.errors import require, require_count, require_type
from headrace.model.limits import MAX_STAGES, check_limit
from headrace.model.process import FiniteNoise, Process

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1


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

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        return f"<Stage: {columns:,} variables, {rows:,} constraints, {len(self.states):,} states>"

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


class TerminalCost(NamedTuple):
    """The cost after the last stage: the largest of `floor` and the cuts [g, G, D] @ [1, x, b]."""

    floor: float
    cuts: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Stages, the process that drives them, and where they start.

    The arrays always minimise. For a model that maximises they hold the negated objective,
    and `maximise` tells whatever reports a value to negate it again.

    Attributes
    ----------
    future_floor
        The user's lower bound on every stage's future cost, in the arrays' sense.
        None has it derived.
    first_stage
        The number of the first stage, for a problem cut out of a longer one.
    """

    stages: tuple[Stage, ...]
    process: Process
    initial_state: Floats
    initial_state_names: tuple[str, ...]
    maximise: bool = False
    future_floor: float | None = None
    terminal: TerminalCost | None = field(default=None, repr=False)
    first_stage: int = 1

    def __post_init__(self) -> None:
        require(self.stages, "a problem needs at least one stage")
        check_limit("stages", len(self.stages), MAX_STAGES)
        require(
            len(self.process) == len(self.stages),
            f"the process has {len(self.process)} stages and the problem {len(self.stages)}",
        )

    def __repr__(self) -> str:
        return f"<Problem: {len(self.stages)} stages, {'max' if self.maximise else 'min'}imising>"

    @property
    def horizon(self) -> str:
        return f"stages {self.first_stage} to {self.first_stage + len(self.stages) - 1}"

    def stage_index(self, stage: int) -> int:
        """The place in `stages` of the stage with this number."""
        first, count = self.first_stage, len(self.stages)
        require_count("stage", stage, first)
        require(stage < first + count, f"stage is {stage}, but the last is {first + count - 1}")
        return stage - first

    def describe(self, stage: int) -> str:
        """The stage with this number as algebra, to be printed."""
        from headrace.model.algebra import stage_algebra  # which imports this module

        return stage_algebra(self, self.stage_index(stage))

    def changed(self, change: Callable[[Problem], Problem]) -> Problem:
        """``change(self)``. A scenario tree makes the same change to its true problem."""
        return change(self)

    @property
    def sign(self) -> float:
        """Turns a value of the arrays into one in the model's own sense."""
        return -1.0 if self.maximise else 1.0

    @property
    def is_finite(self) -> bool:
        """Whether every stage has a list of outcomes, as a scenario tree has."""
        return all(isinstance(step.noise, FiniteNoise) for step in self.process)

    def outcomes(self, stage: int) -> FiniteNoise:
        """The branches into `stage`, counted from 0, of a scenario tree."""
        noise = self.process[stage].noise
        if not isinstance(noise, FiniteNoise):
            raise TypeError(f"stage {stage + 1} is continuous: call sample_tree first")
        return noise

    def incoming_names(self, stage: int) -> tuple[str, ...]:
        return self.stages[stage - 1].state_names if stage else self.initial_state_names

    def cut_components(self, stage: int) -> int:
        """The width of D in this stage's cuts: 0 unless the future depends on its realisation."""
        if stage + 1 < len(self.stages):
            matters = self.process[stage + 1].transition is not None
            return len(self.process[stage].names) if matters else 0
        if self.terminal is None:
            return 0
        return self.terminal.cuts.shape[1] - 1 - len(self.stages[stage].states)

    def cut_names(self, stage: int) -> tuple[str, ...]:
        """What the slopes G and D of this stage's cuts multiply."""
        components = self.process[stage].names[: self.cut_components(stage)]
        return self.stages[stage].state_names + components


def require_problem(name: str, value: object) -> None:
    what = "a Problem, such as model.build() or build_problem(system, process) gives"
    require_type(name, value, Problem, what)
