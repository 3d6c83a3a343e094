"""What an earlier policy can give a new training: its cuts, or else the first trial points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from headrace.base.errors import require
from headrace.base.names import first_few
from headrace.lp.cuts import Cuts
from headrace.lp.floors import future_floors
from headrace.model.earlier_identity import can_tell
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.policy.matching import reordered
from headrace.policy.recognition import (
    counterparts,
    labelled_shift,
    same_futures,
    shifted_counterparts,
)
from headrace.policy.stored import Origin, StoredPolicy
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.cut_pool import PoolContents
from headrace.sddp.loop import Loop
from headrace.sddp.strategies.risk.nested import NestedRisk
from headrace.sddp.trials.opening import Opening

KEPT = "cuts kept"
GUIDED = "first trial points only"
UNUSED = "nothing used"
UNRECORDED = "the policy does not record its tree and risk measure"
LOOSE = "the old floors may not hold for the new states"


class StageStart(NamedTuple):
    stage: int
    use: str
    reason: str
    cuts: int


@dataclass(frozen=True, repr=False)
class WarmStart:
    """What became of the old policy in each stage that has a future.

    `matched` says how the stages were paired, if their labels tell otherwise than their numbers.
    """

    stages: tuple[StageStart, ...]
    matched: str = ""

    @property
    def kept(self) -> list[int]:
        """The stages that start with the old cuts."""
        return [start.stage for start in self.stages if start.use == KEPT]

    @property
    def guided(self) -> list[int]:
        """The stages where the old cuts only choose the first trial points."""
        return [start.stage for start in self.stages if start.use == GUIDED]

    def __repr__(self) -> str:
        lines = ["Warm start:" if self.stages else "Warm start: a single stage needs no cuts"]
        lines += [f"  {self.matched}"] * bool(self.matched)
        for (use, reason), group in groupby(self.stages, lambda start: (start.use, start.reason)):
            starts = list(group)
            first, last = starts[0].stage, starts[-1].stage
            span = f"stages {first} to {last}" if last > first else f"stage {first}"
            count = f"{sum(start.cuts for start in starts):,} " if use == KEPT else ""
            lines.append(f"  {span}: {count}{use}, as {reason}")
        return "\n".join(lines)


def start_warm(loop: Loop, old: StoredPolicy, tree: ScenarioTree, stream: Stream) -> WarmStart:
    """The prelude: give `loop` the cuts that are provably valid, and the others as guides."""
    require(
        old.maximise == tree.maximise, "warm_start: the policy optimises in the other direction"
    )
    valid = _provably_valid(old, tree, loop.approximation.risk)
    same, floors, reasons = loop.approximation.communicator.agreed(valid)
    places, matched = _places(old, tree, same)
    starts, cuts, feasibility, guides = [], {}, {}, {}
    for node in tree.graph.inner:
        at, use, reason = same.get(node, places[node]), GUIDED, reasons.get(node)
        if reason is None:
            use, reason = KEPT, "the future is the same problem"
            cuts[node], feasibility[node] = PoolContents(old.cuts[at]), old.feasibility[at]
        elif at < 0 or not len(old.cuts[at]):
            use, reason = UNUSED, "the policy has no cuts there"
        elif not set(old.slope_names[at]) & set(tree.stages[node].state_names):
            use, reason = UNUSED, "the policy knows none of the states"
        else:
            pool = loop.approximation.pools[node]
            guides[node] = Cuts(pool.states, pool.components, old.floors[at])
            guides[node].add(
                reordered(old.cuts[at], old.slope_names[at], tree.cut_names(node)), False
            )
        count = len(old.cuts[at]) if use == KEPT else 0
        starts.append(StageStart(tree.stage_number(node), use, reason, count))
    if starts and not cuts:
        _require_a_common_state(old, tree)

    cold = loop.state()
    floors = np.maximum(cold.floors, floors)
    loop.take_up(replace(cold, floors=floors, cuts=cuts, feasibility=feasibility))
    if guides or 0 < len(cuts) == len(starts):
        loop.trials = Opening(guides, len(cuts), stream.child("warm start"), loop.trials)
    return WarmStart(tuple(starts), matched)


def _provably_valid(
    old: StoredPolicy, tree: ScenarioTree, risk: NestedRisk
) -> tuple[dict[int, int], np.ndarray, dict[int, str]]:
    """The old nodes with the same futures, the floors that kept cuts rest on, and for each node
    that keeps none, why."""
    graph, assumed = tree.graph, np.full(len(tree.stages), -np.inf)
    origin = old.origin
    if (
        origin is None
        or old.identity is None
        or not (origin.identity.marks or can_tell(risk.measure))
    ):
        return {}, assumed, dict.fromkeys(graph.inner, UNRECORDED)
    found = same_futures(old, origin.identity, tree, risk.weighing, risk.measure)
    same = {
        node: at
        for node, at in found.items()
        if graph.successors[node] and old.cuts[at].shape[1] == 1 + len(tree.cut_names(node))
    }
    reasons = {}
    if len(same) < len(graph.inner):
        truly_same = same_futures(old, old.identity, tree.source)
        for node in set(graph.inner) - same.keys():
            what = "the tree or the risk measure" if node in truly_same else "a later stage"
            reasons[node] = f"{what} differs"
    if not same:
        return same, assumed, reasons

    # A node's cuts rest on the floors of all the nodes after it.
    floors, proven = _old_floors(origin, found, len(graph)), future_floors(tree, slack=False)
    doubtful = np.flatnonzero(floors > proven + 1e-12 * np.abs(proven)).tolist()
    loose: set[int] = set()
    for node in doubtful:
        before = set(graph.predecessors[node]) - loose - {ROOT}
        loose |= before
        doubtful += before
    reasons = dict.fromkeys(loose, LOOSE) | reasons
    later = [to for node in same.keys() - reasons.keys() for to in graph.successors[node]]
    assumed[later] = floors[later]
    return same, assumed, reasons


def _old_floors(origin: Origin, found: dict[int, int], count: int) -> np.ndarray:
    """By node, the highest floor of any old one with its future; infinite if there is none."""
    futures, highest = origin.identity.futures, dict[str, float]()
    for future, floor in zip(futures, origin.floors, strict=False):
        highest[future] = max(floor, highest.get(future, -np.inf))
    return np.array([highest[futures[found[at]]] if at in found else np.inf for at in range(count)])


def _places(old: StoredPolicy, tree: Problem, same: dict[int, int]) -> tuple[Sequence[int], str]:
    """Each node's counterpart, and a sentence if labels such as dates have moved them."""
    shift = labelled_shift(old, tree)
    if not shift:
        return counterparts(old, tree, _shift(old, tree, same) if shift is None else 0), ""
    places = shifted_counterparts(old, tree, shift)
    stage = next(tree.stage_number(node) for node, at in enumerate(places) if at >= 0)
    label = tree.stage_labels[stage - 1]
    return places, f"stage {stage} is {label}, which was the policy's stage {stage + shift}"


def _shift(old: StoredPolicy, tree: Problem, same: dict[int, int]) -> int:
    """What to add to a stage's number to get its old one.

    A future that is the same tells it. Failing that, the numbers stand, if the old ones cover the
    new start.
    """
    for node, at in same.items():
        return old.first_stage + old.depths[at] - tree.stage_number(node)
    is_covered = 0 <= tree.first_stage - old.first_stage < max(old.depths)
    return 0 if is_covered else old.first_stage - tree.first_stage


def _require_a_common_state(old: StoredPolicy, tree: Problem) -> None:
    known = dict.fromkeys(name for names in old.slope_names for name in names)
    states = dict.fromkeys(name for at in tree.graph.inner for name in tree.stages[at].state_names)
    require(
        not states or known.keys() & states.keys(),
        f"warm_start: the policy's cuts are in {first_few(list(known))}, but this problem's "
        f"states are {first_few(list(states))}",
    )
