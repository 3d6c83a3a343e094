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

# Free moves can keep branch and bound going for ever, and its bound is valid whenever it stops.
MOST_NODES = 10_000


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
    tolerance
        A difference in cost that is too small to matter.
    """

    def __init__(
        self, solver: MipSolver, cuts: Cuts, state: Floats, realisation: Floats, moving: Integers
    ) -> None:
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
        binds = solved.cut_duals != 0
        slopes = solved.duals[0] @ self._coupling
        slopes += solved.cut_duals[binds] @ self._in_cuts[solved.cut_indices[binds]]
        self.relaxed = Plane(float(solved.values[0]), slopes)
        self.tolerance = 1e-8 * (abs(self.relaxed.value) + SIZE * units.money)

        domain, free = solver.domain, np.full(len(moving), np.inf)
        lower, upper = without_far(domain.lower / units.incoming, domain.upper / units.incoming)
        self.lower = np.append(lower * units.incoming - state, -free)
        self.upper = np.append(upper * units.incoming - state, free)

    @property
    def sizes(self) -> Floats:
        widths = self.upper - self.lower
        return np.where(np.isfinite(widths) & (widths > 0), widths, SIZE * self._units)

    def optimum(self) -> float:
        """The MIP's value at the trial point, which no plane can pass."""
        decided = self._solver.decision(self._cuts, self._known, self._state, self._realisation)
        return float(decided.values[0])

    def highest_plane(self, slopes: Floats) -> tuple[Plane, Choice | None]:
        """Solve the MIP that may move at the price of `slopes`: the Lagrangian relaxation.

        The plane's value is that MIP's dual bound, or -inf if it has none. Its best solution, if
        one was found, is where the plane touches.
        """
        parts = self._state, self._realisation, self._moving, slopes
        key = b"plane" + self._known + b"".join(part.tobytes() for part in parts)
        return self._solver.remembered(key, lambda: self._highest_plane(slopes.copy()))

    def _highest_plane(self, slopes: Floats) -> tuple[Plane, Choice | None]:
        prices = -slopes * self._units / self._solver.units.money
        bound, point = self._program.solve(prices, MOST_NODES)
        if point is None:
            return Plane(-np.inf, slopes), None
        move = point[len(point) - len(slopes) :] * self._units
        return Plane(bound, slopes), Choice(move, self._program.value_of(point))

    @cached_property
    def _known(self) -> bytes:
        return digest_of(self._cuts)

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
            self.lower / own,
            self.upper / own,
            np.flatnonzero(solver.domain.is_whole & (state == state.round())),
            own,
        )
        situation = self._cuts, state, self._realisation, self._solved
        return StageProgram(solver.scaled, units, solver.stage.integers, *situation, moves)
