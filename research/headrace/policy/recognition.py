"""Find the nodes of a stored policy whose futures are those of a problem's nodes."""

from collections import Counter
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


def labelled_shift(policy: StoredPolicy, problem: Problem) -> int | None:
    """What to add to a stage's number to get the policy's with its label; None if none has one.

    Labels such as seasons repeat, and then the nearest stage is taken.
    """
    stages: dict[str, list[int]] = {}
    for label, depth in zip(policy.labels or (), policy.depths, strict=False):
        stages.setdefault(label, []).append(policy.first_stage + depth)
    for node, label in enumerate(problem.node_labels or ()):
        if label in stages:
            return min((old - problem.stage_number(node) for old in stages[label]), key=abs)
    return None


def shifted_counterparts(policy: StoredPolicy, problem: Problem, shift: int) -> Sequence[int]:
    """For each node, the policy's in the same place of the stage `shift` later, else -1.

    A node's name holds its stage's number, so names would match the wrong stage.
    """
    by_stage: dict[int, list[int]] = {}
    for at, depth in enumerate(policy.depths):
        by_stage.setdefault(policy.first_stage + depth, []).append(at)
    places, seen = [], Counter[int]()
    for stage in map(problem.stage_number, range(len(problem.stages))):
        own = by_stage.get(stage + shift, [-1])
        places.append(own[min(seen[stage], len(own) - 1)])
        seen[stage] += 1
    return places
