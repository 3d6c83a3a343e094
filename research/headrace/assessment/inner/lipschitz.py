"""How fast a node's future cost can rise along each coordinate: derived, or as the user claims."""

from collections.abc import Mapping

import numpy as np

from headrace.assessment.inner.layers import Fans, Layer
from headrace.assessment.inner.stage_lp import InnerLp
from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.base.names import unknown
from headrace.lp.solutions import StageFailure
from headrace.model.problem import Problem
from headrace.model.process import Shocks
from headrace.policy.policy import Policy

Lipschitz = float | Mapping[str, float] | None


def rises_into(fans: Fans, node: int, rays: Floats, recession: InnerLp) -> Floats:
    """By ray and branch into `node`, the most that the branch's value rises along the ray."""
    step, shocks = fans.tree.process[node], fans.tree.outcomes(node).shocks
    states = fans.tree.stages[node].state_matrix.shape[1]
    scaling = Shocks(shocks.scale, np.empty((shocks.draws, 0)))
    realisations = shocks.apply(step.intercept[None])

    def along(ray: Floats) -> Floats:
        change = 0 * step.intercept if step.transition is None else step.transition @ ray[states:]
        inputs = np.hstack([scaling.apply(change[None]), realisations])
        try:
            return recession.values(ray[None, :states], inputs)
        except StageFailure:
            return np.full(shocks.draws, np.inf)

    found = list(fans.communicator.map(lambda at: along(rays[at]), len(rays)))
    return np.reshape(found, (len(rays), shocks.draws))


def rises_after(fans: Fans, node: int, rises: Mapping[int, Floats]) -> Floats:
    """A coherent measure is subadditive. Any other rises by no more than the worst branch does."""
    if fans.risk.has_penalty and not fans.risk.is_neutral:
        return np.hstack([rises[to] for to in fans.tree.graph.successors[node]]).max(axis=1)
    return fans.weigh(node, rises)[0]


def check_names(lipschitz: Lipschitz, problem: Problem) -> None:
    if isinstance(lipschitz, Mapping):
        names = {name: None for node in problem.graph.inner for name in problem.cut_names(node)}
        known = [*names, *dict.fromkeys(map(_stem, names))]
        for name in lipschitz:
            require(name in known, f"lipschitz: {unknown('state', str(name), list(names))}")


def claimed(lipschitz: Lipschitz, policy: Policy, layer: Layer, is_stuck: bool) -> Floats:
    """The user's constant for each coordinate that the layer reads; infinite if there is none.

    Raises if what training found speaks against one.
    """
    problem = policy.problem
    names = [problem.cut_names(layer.nodes[0])[at] for at in layer.read]
    if isinstance(lipschitz, Mapping):
        given = [lipschitz.get(name, lipschitz.get(_stem(name), np.inf)) for name in names]
    else:
        given = [np.inf if lipschitz is None else lipschitz] * len(names)
    constants = np.array(given, dtype=float)
    for at in np.flatnonzero(np.isfinite(constants)):
        for node in layer.nodes:
            column = 1 + layer.read[at]
            claim = f"lipschitz is {constants[at]:.6g} for {names[at]}, but after"
            if is_stuck or policy.feasibility[node][:, column].any():
                raise InputError(
                    f"{claim} {problem.label(node)} some states have no feasible future, so no "
                    "constant holds. Leave it out"
                )
            slope = np.abs(policy.cuts[node].rows[:, column]).max(initial=0.0)
            require(
                slope <= constants[at] * (1 + 1e-9),
                f"{claim} {problem.label(node)} a cut has a slope of {slope:.6g} in it. Give a "
                "constant that no slope of the future cost exceeds, or leave it out",
            )
    return constants


def _stem(name: str) -> str:
    """`storage` stands for every `storage[...]`."""
    return name.partition("[")[0]
