"""The inner approximation of Philpott, de Matos and Finardi (2013), built backwards.

A convex future cost lies below every mix of its values at some points. With such mixes as their
future, the LPs of a stage give values that are too high, and a risk measure is monotone, so they
serve as the values at the points of the stage before.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from headrace.assessment.inner.layers import Fans, Layer, layers_of
from headrace.assessment.inner.lipschitz import (
    Lipschitz,
    check_names,
    claimed,
    rises_after,
    rises_into,
)
from headrace.assessment.inner.points import Points, choose_points
from headrace.assessment.inner.stage_lp import Hull, inner_lp, rays_of, recession_lp
from headrace.assessment.monitor import Monitor
from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between, require_count
from headrace.base.limits import check_limit
from headrace.lp.scaling.units import usual_money
from headrace.model.graph import ROOT
from headrace.parallel.blas import one_blas_thread
from headrace.sddp.training import Training

MAX_POINTS = 20_000
# Keeps rounding from making a step up and a step down gain money together.
MARGIN = 1e-9


@dataclass(frozen=True)
class InnerBound:
    """The settings of ``assess(training, method="inner")``.

    Parameters
    ----------
    points : int
        The states that are drawn per stage; some more are added around them. More of them make
        the bound tighter, in a time that grows with their square.
    lipschitz : float or dict, optional
        The most by which a unit of any state, or of each that is named, changes any stage's future
        cost. The bound then rests on your word. Without it, only what can be derived is used.

    Notes
    -----
    The points decide only how tight the bound is. The final policy solves every branch after a
    stage's points, and the next ones are drawn from the states that it hands on, by their weight
    under the risk measure. The outermost states and the corners of the box around them are added.
    Of more corners than 64 and than half the points, only the dearest is taken. The nodes of a
    family share their points. If no stage has more states than points, and the policy is optimal
    however its ties are broken, the bound is the optimum.

    Each value is the cost of a solution that was checked against the LP's own bounds and rows, plus
    a charge for what is left of the residuals. A point with an LP that is infeasible or fails the
    check is dropped. If too many are, the bound is infinite and the run ends with that message;
    more points or iterations help.

    Rays go up and down each coordinate, and make the bound valid outside the points' hull. To
    derive a ray's Lipschitz constant, all constants and finite bounds of the next stage's LP are
    set to 0, and the ray is its input. Any multiple of a solution can be added to a solution of the
    real LP, so its cost limits the rise. Where that LP is infeasible there is no ray, and decisions
    must stay within the hull on that side.

    Your own constants serve where they are smaller, and a name such as "storage" stands for every
    ``storage[...]``. One is refused if a cut is steeper, or if training has found states with no
    feasible future.
    """

    points: int = 256
    lipschitz: Lipschitz = None

    def __post_init__(self) -> None:
        require_count("the inner bound's points", self.points)
        check_limit("points of the inner bound", self.points, MAX_POINTS)
        if isinstance(self.lipschitz, Mapping):
            for name, constant in self.lipschitz.items():
                require_between(f"lipschitz of {name}", constant, 0)
        elif self.lipschitz is not None:
            require_between("lipschitz", self.lipschitz, 0)


def inner_value(training: Training, settings: InnerBound, monitor: Monitor) -> float:
    """A value that the tree's optimum does not exceed, in the minimising sense."""
    tree, policy = training.tree, training.policy
    check_names(settings.lipschitz, tree)
    fans = Fans(tree, training.risk, training.communicator, monitor.heartbeat)
    layers = layers_of(tree)
    stream = training.stream.child("inner")
    chosen: list[Points] = []
    hulls: dict[int, Hull] = {}
    with one_blas_thread():
        for points in choose_points(fans, layers, policy, settings.points, stream):
            chosen.append(points)
            monitor.on_progress("Inner bound's points", len(chosen), len(layers))
        pairs = list(zip(layers, chosen, strict=True))[:0:-1]
        constants = [claimed(settings.lipschitz, policy, at, own.is_stuck) for at, own in pairs]
        for done, ((layer, points), limits) in enumerate(zip(pairs, constants, strict=True), 1):
            hulls |= _hulls(fans, layer, points, limits, hulls, training.algorithm.solver)
            monitor.on_progress("Inner bound's stages", done, len(pairs))
        values = _values(fans, layers[0], tree.start[None], hulls, training.algorithm.solver)
    return float(values[ROOT][0])


def _hulls(
    fans: Fans, layer: Layer, points: Points, constants: Floats, later: dict[int, Hull], solver: str
) -> dict[int, Hull]:
    tree, read = fans.tree, layer.read
    sizes = points.sizes[read]
    rays = np.zeros((2 * len(read), len(points.sizes)))
    rays[:, read] = rays_of(sizes)
    into = {
        to: rises_into(fans, to, rays, recession_lp(tree, to, later.get(to), solver))
        for to in layer.successors
    }
    hulls = {}
    for node, values in _values(fans, layer, points.rows, later, solver).items():
        rises = np.minimum(rises_after(fans, node, into), np.tile(constants * sizes, 2))
        rises += MARGIN * (np.abs(rises) + usual_money(tree))
        is_known = np.isfinite(values)
        hulls[node] = Hull(read, sizes, points.rows[is_known][:, read], values[is_known], rises)
    return hulls


def _values(
    fans: Fans, layer: Layer, points: Floats, later: dict[int, Hull], solver: str
) -> dict[int, Floats]:
    """For each node, what its future costs at most at each point."""
    tree = fans.tree
    branches = {
        to: fans.solve(to, points, inner_lp(tree, to, later.get(to), solver).values)[:, :, 0]
        for to in layer.successors
    }
    values = {node: fans.weigh(node, branches)[0] for node in layer.nodes}
    for node, own in values.items():
        require(
            np.isfinite(own).any(),
            f"the inner bound is infinite: from {'the start' if node == ROOT else tree.label(node)}"
            ", some outcome leads outside the points of later stages, where no Lipschitz constant "
            "can be derived. Raise assess.inner_points, train for longer, or add penalised slacks. "
            "If every state has a feasible future, assess.lipschitz can give the constant",
        )
    return values
