"""What an earlier policy can give a new training: its cuts, or else the first trial points."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.names import first_few
from headrace.lp.floors import future_floors
from headrace.model.problem import Problem
from headrace.policy.matching import reordered
from headrace.policy.stored import StoredPolicy
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.signatures import future_signatures

KEPT = "cuts kept"
GUIDED = "first trial points only"
UNUSED = "nothing used"
UNRECORDED = "the policy does not record its tree and risk measure"
LOOSE = "the old floors may not hold for the new states"
MOST_OPENING_PATHS = 2048

# For each node with a future, the old one that it is and why its cuts prove nothing, or "";
# then the floors on which the kept cuts rest.
Matches = tuple[list[int], list[str], Floats]


class StageStart(NamedTuple):
    stage: int
    use: str
    reason: str
    cuts: int


@dataclass(frozen=True, repr=False)
class WarmStart:
    """What became of the old policy in each stage that has a future."""

    stages: tuple[StageStart, ...]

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
        for (use, reason), group in groupby(self.stages, lambda start: (start.use, start.reason)):
            starts = list(group)
            first, last = starts[0].stage, starts[-1].stage
            span = f"stages {first} to {last}" if last > first else f"stage {first}"
            count = f"{sum(start.cuts for start in starts):,} " if use == KEPT else ""
            lines.append(f"  {span}: {count}{use}, as {reason}")
        return "\n".join(lines)


class Inheritance(NamedTuple):
    """By stage index: cuts to keep, cuts and floors that only guide, and the floors assumed."""

    report: WarmStart
    cuts: dict[int, Floats]
    feasibility: dict[int, Floats]
    guides: dict[int, tuple[Floats, float]]
    floors: Floats


def inherit(old: StoredPolicy, tree: ScenarioTree, futures: list[str]) -> Inheritance:
    """`futures` are the signatures of `tree` under the new risk measure."""
    require(
        old.maximise == tree.maximise, "warm_start: the policy optimises in the other direction"
    )
    is_chain = old.nodes is None and tree.graph.is_chain
    places, reasons, floors = (_match_stages if is_chain else _match_nodes)(old, tree, futures)
    starts, cuts, feasibility, guides = [], {}, {}, {}
    for index, at, reason in zip(tree.graph.inner, places, reasons, strict=True):
        use = GUIDED
        if not reason:
            use, reason = KEPT, "the future is the same problem"
            cuts[index], feasibility[index] = old.cuts[at], old.feasibility[at]
        elif not 0 <= at < len(old.cuts) or not len(old.cuts[at]):
            use, reason = UNUSED, "the policy has no cuts there"
        elif not set(old.slope_names[at]) & set(tree.stages[index].state_names):
            use, reason = UNUSED, "the policy knows none of the states"
        else:
            rows = reordered(old.cuts[at], old.slope_names[at], tree.cut_names(index))
            guides[index] = rows, old.floors[at]
        starts.append(StageStart(tree.stage_number(index), use, reason, len(cuts.get(index, ()))))
    if starts and not cuts:
        _require_a_common_state(old, tree)
    return Inheritance(WarmStart(tuple(starts)), cuts, feasibility, guides, floors)


class Opening(NamedTuple):
    """A pass of `paths` through `depth` stages, and the stages that the iteration then cuts."""

    paths: int
    depth: int
    first_depth: int | None


def opening(start: WarmStart, usual: int) -> Opening | None:
    """The pass that precedes a first iteration of `usual` trial points.

    A guide's paths are good from the start, so one wide pass does the work of many iterations.
    Kept cuts lack most in the first stages, before the new states have joined the old.
    """
    count, most = len(start.stages), max(usual, MOST_OPENING_PATHS)
    if start.guided:
        return Opening(min(max(6 * usual, 64), most), count - len(start.kept), None)
    if count and len(start.kept) == count:
        return Opening(min(max(3 * usual, 16), most), math.ceil(0.4 * count), math.ceil(count / 4))
    return None


def _match_stages(old: StoredPolicy, tree: ScenarioTree, futures: list[str]) -> Matches:
    count, shift = len(tree.stages), len(old.cuts) - len(tree.stages)
    reasons, floors = _reasons_against(old, tree, futures)
    # A future that is the same fixes which old stage a new one is. Failing that, numbers do.
    if all(reasons) and 0 <= tree.first_stage - old.first_stage < len(old.cuts) - 1:
        shift = tree.first_stage - old.first_stage
    elif all(reasons):
        shift = 0
    return list(range(shift, shift + count - 1)), reasons, floors


def _match_nodes(old: StoredPolicy, tree: ScenarioTree, futures: list[str]) -> Matches:
    """A node is the old one with the same future, else with the same name, else the same stage."""
    graph, assumed = tree.graph, np.full(len(tree.stages), -np.inf)
    by_name = {name: at for at, name in enumerate(old.nodes or ())}
    by_stage = {old.first_stage + depth: at for at, depth in enumerate(old.depths)}
    places = {
        node: by_name.get(graph.names[node], by_stage.get(tree.stage_number(node), -1))
        for node in graph.inner
    }
    if old.origin is None:
        return list(places.values()), [UNRECORDED] * len(places), assumed
    by_future = {future: at for at, future in enumerate(old.origin.futures)}
    highest: dict[str, float] = {}
    for future, floor in zip(old.origin.futures, old.origin.floors, strict=True):
        highest[future] = max(floor, highest.get(future, -np.inf))
    same = {}
    for node in graph.inner:
        at = places[node]
        at = (
            at
            if at >= 0 and old.origin.futures[at] == futures[node]
            else by_future.get(futures[node], -1)
        )
        if at >= 0 and old.cuts[at].shape[1] == 1 + len(tree.cut_names(node)):
            same[node] = at
    # Kept cuts rest on the floors of the nodes after them, whose futures are the same too.
    later = list({successor for node in same for successor in graph.successors[node]})
    floors = np.array([highest.get(futures[node], np.inf) for node in later])
    proven = future_floors(tree, slack=False)[later] if later else floors
    floors_hold = (floors <= proven + 1e-12 * np.abs(proven)).all()
    if floors_hold:
        assumed[later] = floors
    differs = "a later node, the tree or the risk measure differs"
    reasons = [differs if node not in same else "" if floors_hold else LOOSE for node in places]
    return list((places | same).values()), reasons, assumed


def _reasons_against(
    old: StoredPolicy, tree: ScenarioTree, futures: list[str]
) -> tuple[list[str], Floats]:
    """For each stage but the last, why the old cuts prove nothing, or ""; and the floors on which
    the others rest."""
    count, shift = len(tree.stages), len(old.cuts) - len(tree.stages)
    assumed = np.full(count, -np.inf)
    if old.origin is None or old.true_futures is None:
        return [UNRECORDED] * (count - 1), assumed
    true_futures, reasons, floors_hold = future_signatures(tree.source), [], True
    proven = None
    for index in reversed(range(count - 1)):
        at = index + shift
        if at < 0 or old.origin.futures[at] != futures[index]:
            is_same = at >= 0 and old.true_futures[at] == true_futures[index]
            what = "the tree or the risk measure" if is_same else "a later stage"
            reasons.append(f"{what} differs")
            continue
        # A stage's cuts rest on the floors of the stages after it.
        proven = future_floors(tree, slack=False) if proven is None else proven
        floor, limit = old.origin.floors[at + 1], proven[index + 1]
        floors_hold = floors_hold and floor <= limit + 1e-12 * abs(limit)
        if floors_hold:
            assumed[index + 1] = floor
        reasons.append("" if floors_hold else LOOSE)
    return reasons[::-1], assumed


def _require_a_common_state(old: StoredPolicy, tree: Problem) -> None:
    known = dict.fromkeys(name for names in old.slope_names for name in names)
    states = dict.fromkeys(name for at in tree.graph.inner for name in tree.stages[at].state_names)
    require(
        not states or known.keys() & states.keys(),
        f"warm_start: the policy's cuts are in {first_few(list(known))}, but this problem's "
        f"states are {first_few(list(states))}",
    )
