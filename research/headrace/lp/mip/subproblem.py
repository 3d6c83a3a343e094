"""What a strategy for integer cuts sees of one stage, at one trial point, under one outcome."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp import SIZE
from headrace.lp.cuts import Cuts
from headrace.lp.mip.program import Moves, StageProgram
from headrace.lp.mip.solver import MipSolver, digest_of
from headrace.lp.scaling.far_limits import without_far
from headrace.lp.solutions import Solutions, StageFailure

# Free moves can keep branch and bound going for ever, and its bound is valid whenever it stops.
MOST_NODES = 10_000
# This share of a state's size is well above rounding, and seldom reaches the next kink.
NUDGE = 1e-5
# Bounds that are further apart than so many typical sizes say nothing of a state's moves.
WIDEST = 16


class Plane(NamedTuple):
    """``value + slopes @ move`` is at most the stage's value after any move that is allowed."""

    value: float
    slopes: Floats


class Choice(NamedTuple):
    """A feasible solution: its move away from the trial point, and its cost with the future's."""

    move: Floats
    cost: float


class Subproblem:
    """A *move* changes the incoming states, then the random values that depend on the past.

    All numbers are in the user's units, and minimise.

    Attributes
    ----------
    relaxed, is_whole
        The plane of the LP relaxation, and whether that solves the MIP too.
    lower, upper, sizes
        The limits of a move, which may be infinite, and the typical size of each element.
    size, tolerance
        A typical cost, and a difference in cost that is too small to matter.
    iteration
        That of the training, counted from 1.
    """

    def __init__(
        self,
        solver: MipSolver,
        cuts: Cuts,
        state: Floats,
        realisation: Floats,
        moving: Integers,
        iteration: int,
    ) -> None:
        self.iteration = iteration
        self._solver, self._cuts, self._moving = solver, cuts, moving
        self._state, self._realisation = state, realisation
        stage, units, situation = solver.stage, solver.units, (state[None], realisation[None])
        self._solved = solved = solver.relaxation.solve(cuts, *situation, True)
        assert solved.columns is not None
        self.is_whole = bool(solver.are_whole(solved.columns)[0])

        self._coupling = (
            stage.state_gradients(np.eye(len(stage.rhs)), np.tile(realisation, (len(stage.rhs), 1)))
            if stage.random_state_coefficients
            else stage.state_matrix
        )
        self._coupling = np.hstack([self._coupling, stage.random_matrix[:, moving]])
        self._in_cuts = np.zeros((len(cuts), len(state) + len(realisation)))
        self._in_cuts[:, len(state) :][:, : cuts.components] = cuts.rows[:, 1 + cuts.states :]
        self._in_cuts = self._in_cuts[:, np.append(np.arange(len(state)), len(state) + moving)]
        self.relaxed = Plane(float(solved.values[0]), self._slopes_of(solved))
        self._proved = {self.relaxed.slopes.tobytes(): self.relaxed.value}
        self.size = abs(self.relaxed.value) + SIZE * units.money
        self.tolerance = 1e-8 * self.size

        domain, free = solver.domain, np.full(len(moving), np.inf)
        lower, upper = without_far(domain.lower / units.incoming, domain.upper / units.incoming)
        self._lower = np.append(lower * units.incoming - state, -free)
        self._upper = np.append(upper * units.incoming - state, free)
        # Proofs rest on the limits, so a strategy gets copies.
        self.lower, self.upper = self._lower.copy(), self._upper.copy()

    @cached_property
    def sizes(self) -> Floats:
        widths, typical = self._upper - self._lower, SIZE * self._units
        return np.where((widths > 0) & (widths <= WIDEST * typical), widths, typical)

    def optimum(self) -> float:
        """The MIP's value at the trial point, which no plane can pass."""
        bound, point = self._solver.remembered(b"optimum" + self._key, self._program.solve)
        if point is None:
            raise StageFailure(self._state, self._realisation)
        return max(bound, self.relaxed.value)

    def slopes_beside(self, signs: Floats) -> Floats:
        """The relaxation's slopes after a tiny move of each state in the direction of its sign.

        At a kink they differ from those of `relaxed`, which serve where that move is infeasible.
        """
        state = self._state + NUDGE * (signs * self.sizes)[: len(self._state)]
        try:
            solved = self._solver.relaxation.solve(self._cuts, state[None], self._realisation[None])
        except StageFailure:
            return self.relaxed.slopes
        return self._slopes_of(solved)

    def highest_plane(self, slopes: Floats) -> tuple[Plane, Choice | None]:
        """Solve the MIP that may move at the price of `slopes`: the Lagrangian relaxation.

        The plane's value is that MIP's dual bound, or -inf if it has none. Its best solution, if
        one was found, is where the plane touches.
        """
        slopes = np.array(slopes, float)
        bound, point = self._solver.remembered(
            b"plane" + self._key + slopes.tobytes(),
            lambda: self._program.solve(self._prices(slopes), MOST_NODES),
        )
        if point is None:
            return Plane(-np.inf, slopes), None
        self._proved[slopes.tobytes()] = max(bound, self._proved.get(slopes.tobytes(), bound))
        return Plane(bound, slopes), self._choice(point, self._program.constant)

    def runaway(self, slopes: Floats) -> Choice | None:
        """If these slopes have no plane: a move that can be repeated for ever, with what each
        repetition costs, which is less than it earns at the price of `slopes`."""
        if np.isfinite(self._upper - self._lower).all():
            return None
        direction = self._program.runaway(self._prices(slopes))
        return None if direction is None else self._choice(direction, 0.0)

    def proved(self, plane: Plane) -> float:
        """As much of the plane's value as is proved. It takes a MIP, unless the plane is known."""
        key = plane.slopes.tobytes()
        if self._proved.get(key, -np.inf) < plane.value:
            self.highest_plane(plane.slopes)
        return min(plane.value, self._proved.get(key, -np.inf))

    def _slopes_of(self, solved: Solutions) -> Floats:
        binds = solved.cut_duals != 0
        from_cuts = solved.cut_duals[binds] @ self._in_cuts[solved.cut_indices[binds]]
        return solved.duals[0] @ self._coupling + from_cuts

    def _prices(self, slopes: Floats) -> Floats:
        return -slopes * self._units / self._solver.units.money

    def _choice(self, point: Floats, constant: float) -> Choice:
        move = point[len(point) - len(self._units) :] * self._units
        return Choice(move, self._program.cost_of(point) + constant)

    @cached_property
    def _key(self) -> bytes:
        parts = self._state, self._realisation, self._moving
        return digest_of(self._cuts) + b"".join(part.tobytes() for part in parts)

    @cached_property
    def _units(self) -> Floats:
        """A random value has no unit of its own, so it gets one that makes its largest effect 1."""
        units, states = self._solver.units, len(self._state)
        effects = np.vstack([self._coupling / units.rows[:, None], self._in_cuts / units.money])
        largest = np.abs(effects[:, states:]).max(axis=0, initial=0.0)
        return np.append(units.incoming, np.exp2(-np.frexp(largest)[1]))

    @cached_property
    def _program(self) -> StageProgram:
        solver, units, own, state = self._solver, self._solver.units, self._units, self._state
        moves = Moves(
            self._coupling * own / units.rows[:, None],
            self._in_cuts * own / units.money,
            self._lower / own,
            self._upper / own,
            np.flatnonzero(solver.domain.is_whole & (state == state.round())),
            own,
        )
        situation = self._cuts, state, self._realisation, self._solved
        return StageProgram(solver.scaled, units, solver.stage.integers, *situation, moves)
