"""Find the nodes of a stored policy whose futures are those of a problem's nodes."""

from collections.abc import Sequence

from headrace.model.earlier_identity import can_tell, future_signatures
from headrace.model.identity import Identity, Weighing, identify
from headrace.model.problem import Problem
from headrace.policy.stored import StoredPolicy


def same_futures(
    policy: StoredPolicy,
    stored: Identity,
    problem: Problem,
    weighing: Weighing | None = None,
    measure: object = None,
) -> dict[int, int]:
    """For each node of `problem` that has one, a node of `policy` with the same future.

    `stored` is one of the policy's identities. Its counterpart is taken where that will do.
    The earlier formats go by the risk `measure` itself, in place of its `weighing`.
    """
    if stored.marks is not None:
        futures = identify(problem, weighing, stored.marks).futures
    elif can_tell(measure):
        futures = future_signatures(problem, measure)
    else:
        return {}
    by_future = {future: at for at, future in enumerate(stored.futures[: len(policy.cuts)])}
    same = {}
    for node, at in enumerate(counterparts(policy, problem)):
        if at >= 0 and stored.futures[at] == futures[node]:
            same[node] = at
        elif futures[node] in by_future:
            same[node] = by_future[futures[node]]
    return same


def counterparts(policy: StoredPolicy, problem: Problem, shift: int = 0) -> Sequence[int]:
    """For each node, the policy's of the same name, else one `shift` stages later, else -1."""
    by_name = {name: at for at, name in enumerate(policy.nodes or ())}
    by_stage = {policy.first_stage + depth: at for at, depth in enumerate(policy.depths)}
    return [
        by_name.get(name, by_stage.get(problem.stage_number(node) + shift, -1))
        for node, name in enumerate(problem.graph.names)
    ]
