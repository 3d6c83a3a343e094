"""How a stage with integer variables gives a cut (Zou, Ahmed and Sun 2019).

Each strategy finds a plane below the stage's value. docs/explanation/methods.md has the argument.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.base.errors import require_count
from headrace.lp.mip.subproblem import Plane, Subproblem
from headrace.sddp.strategies.slope_search import SlopeSearch


class IntegerCuts(Protocol):
    """A way to find a plane below the value of a stage with integer variables.

    It is asked at each trial point and branch where the LP relaxation is fractional. No strategy
    can make a bound false, as a plane that is higher than can be proved is refused.

    Examples
    --------
    >>> import headrace as hr
    >>> class FlatCuts:
    ...     def plane(self, subproblem):
    ...         plane, touched = subproblem.highest_plane(0 * subproblem.relaxed.slopes)
    ...         return plane
    >>> model = hr.Model(2)
    >>> for stage in model.stages:
    ...     trucks = stage.variable("trucks", integer=True)
    ...     _ = stage.constraint("load", 2 * trucks >= 3)
    ...     stage.objective(trucks)
    >>> algorithm = hr.Algorithm(hr.IterationLimit(2), integer_cuts=FlatCuts())
    >>> round(hr.train(model.build(), algorithm).bound, 6)  # relaxed cuts give 3.5
    4.0
    """

    def plane(self, subproblem: Subproblem) -> Plane:
        """Find a plane for one trial point under one outcome.

        Parameters
        ----------
        subproblem : Subproblem
            The stage there, as a minimisation in the model's units.

        Returns
        -------
        Plane
            A finite value at the trial point and finite slopes. `subproblem.relaxed` and the
            planes of `subproblem.highest_plane` are proved; any other costs a MIP to check.

        Notes
        -----
        A *move* is the change in the incoming states from the trial point, followed by that in the
        random values that have lags. The subproblem has these members:

        - `relaxed` is the relaxation's plane, with its `value` at the trial point and its `slopes`.
        - `highest_plane(slopes)` gives the valid plane with these slopes, whose value is −∞ if
          there is none, and the `move` and `cost` of the solution that it touches, or None.
        - `runaway(slopes)` gives, where these slopes have no plane, a `move` that can be repeated
          for ever and the `cost` of each repetition, and otherwise None.
        - `slopes_beside(signs)` gives the relaxation's slopes after a tiny move in the direction of
          each sign.
        - `optimum()` gives the MIP's value at the trial point.
        - `lower`, `upper` and `sizes` are the limits of a move, and its typical size.
        - `iteration` is the training's iteration, counted from 1.
        """


@dataclass(frozen=True)
class RelaxedCuts:
    """The cuts of the LP relaxation, which are the default.

    The backward pass solves no MIP, so it is as fast as for an LP. The bound is valid, but it
    stops short of the optimum by whatever the later stages gain from fractions.

    See Also
    --------
    StrengthenedCuts, LagrangianCuts : Stronger cuts, for `Algorithm(integer_cuts=...)`.
    """

    def plane(self, subproblem: Subproblem) -> Plane:
        return subproblem.relaxed


@dataclass(frozen=True)
class StrengthenedCuts:
    """The relaxation's slopes, with the plane raised as far as a MIP proves that it can go.

    At a kink, such as a binary state has, the relaxation offers a range of slopes. Odd iterations
    take the flattest, which say most about other states. Even ones take the steepest, whose plane
    can be raised furthest. Either kind alone would stall, or be slow to start.

    See Also
    --------
    LagrangianCuts : Also tries slopes that the relaxation does not offer.

    Notes
    -----
    Training with whichever slopes the solver happens to return stalls early. The two kinds are
    those that the relaxation has just beside the trial point, towards the middle of the states'
    range and away from it. A MIP stops after 10,000 nodes, and its dual bound is valid then too.
    """

    def plane(self, subproblem: Subproblem) -> Plane:
        inwards = np.where(subproblem.upper > -subproblem.lower, 1.0, -1.0)
        slopes = subproblem.slopes_beside(inwards if subproblem.iteration % 2 else -inwards)
        raised, _ = subproblem.highest_plane(slopes)
        is_lower = raised.value < subproblem.relaxed.value - subproblem.tolerance
        return subproblem.relaxed if is_lower else raised


@dataclass(frozen=True)
class LagrangianCuts:
    """The slopes whose plane is highest at the trial point.

    That plane reaches the convex envelope of the stage's value. Where all states are binary this
    is the value itself, so training reaches the optimum.

    Parameters
    ----------
    steps : int, default 100
        The most slopes to try for one trial point and branch, each at the cost of a MIP. If they
        run out, the best plane so far is used, which is valid too.

    Notes
    -----
    Of the best slopes it takes those nearest to the relaxation's, because a steep cut says little
    elsewhere. Where slopes would let the MIP gain for ever, an LP finds the direction, and the
    search rules them out. A slope changes by at most 1,024 typical costs over its state's typical
    size, so a cut falls short of an envelope that is steeper than that.
    """

    steps: int = 100

    def __post_init__(self) -> None:
        require_count("steps", self.steps)

    def plane(self, subproblem: Subproblem) -> Plane:
        best, slopes = subproblem.relaxed, subproblem.relaxed.slopes
        ceiling = subproblem.optimum()
        if ceiling - best.value <= subproblem.tolerance:
            return best
        search = SlopeSearch(subproblem, ceiling)
        for step in range(self.steps):
            if step and (runaway := subproblem.runaway(slopes)):
                search.stay_below(runaway, is_endless=True)
            else:
                found, choice = subproblem.highest_plane(slopes)
                best = found if found.value > best.value else best
                if choice is None or best.value >= ceiling - subproblem.tolerance:
                    break
                search.stay_below(choice)
            tried = slopes
            ceiling, slopes = search.best()
            if best.value >= ceiling - subproblem.tolerance or np.array_equal(tried, slopes):
                break
        return best
