"""Look for evidence against the user's `future_bound`, and against the bound of a training.

Each check has a cheap first look, and confirms what that finds on a fresh, large sample. Every
rank does all of it, with the same result.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import RefutedBoundError
from headrace.lp.cuts import Cuts
from headrace.lp.floors import floors_from, least_by_bounds
from headrace.lp.scaling.units import usual_money
from headrace.lp.solutions import StageFailure
from headrace.lp.solvers import Solvers
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.policy.future_costs import PROOF, TOLERANCE, FutureCosts, cost_tolerance, floor_error
from headrace.policy.walk import Stuck, Visit, batch_size, own_costs, path_costs, walk
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.streams import Stream
from headrace.sddp.passes.approximation import Approximation
from headrace.sddp.records import Iteration
from headrace.sddp.strategies.risk.nested import NestedRisk

FIRST_AUDIT = 16  # then at each doubling, and at the end
SUSPICION = 1e-3  # a p-value
FEW_PATHS, MANY_PATHS = 16, 2048
PATHS_PER_WALK = 256


def working_floors(tree: Problem, floors: Floats) -> Floats:
    """`floors`, moved beyond the user's bound wherever the variables' bounds do not prove it.

    A policy gains nothing from states whose future beats the floor. So on a floor that is too
    tight it would never visit the states that refute it.
    """
    if (claimed := tree.future_floor) is None:
        return floors
    least = np.array([least_by_bounds(tree, node) for node in range(len(floors))])
    beyond = claimed - max(abs(claimed), tree.mean_visits.sum() * usual_money(tree))
    inner, working = list(tree.graph.inner), floors.copy()
    working[inner] = floors_from(tree, least)[inner].clip(beyond, claimed)
    return working


@dataclass(frozen=True, eq=False)
class Auditor:
    """The observer that has a training audited from time to time, and at its end."""

    approximation: Approximation
    history: Sequence[Iteration]
    stream: Stream

    def __call__(self, record: Iteration) -> None:
        if record.number >= FIRST_AUDIT and record.number.bit_count() == 1:
            self._audit()

    def end(self, training: object, error: BaseException | None) -> None:
        if error is None:
            self._audit()

    def _audit(self) -> None:
        solvers, pools = self.approximation.solvers, self.approximation.pools
        stream = self.stream.child("audit", len(self.history))
        audit = Audit(solvers.problem, solvers.solvers, pools, self.approximation.risk, stream)
        # A policy that still lacks feasibility cuts has no finite cost to refute anything with.
        with solvers.uncounted(), suppress(Stuck, StageFailure):
            audit.check_future_bound()
            audit.check_bound(self.history)


@dataclass(frozen=True)
class Audit:
    """The checks of one training in its present state; they leave no trace in it."""

    tree: Problem
    solvers: Solvers
    cuts: Sequence[Cuts]
    risk: NestedRisk
    stream: Stream

    def check_future_bound(self) -> None:
        claimed, graph = self.tree.future_floor, self.tree.graph
        if claimed is None or all(self.cuts[node].floor >= claimed for node in graph.inner):
            return
        [visits] = self._walks("floor", FEW_PATHS)
        for visit in visits:
            # Just before the end, the future is known exactly.
            successors = graph.successors[visit.node]
            if successors and not any(graph.successors[node] for node in successors):
                least = min(self._futures_after(visit))
                if least < claimed - cost_tolerance(self.tree, claimed, visits):
                    how = "from a state that the policy reaches"
                    raise floor_error(self.tree, visit.node, least, how)
        if any(values.min() < 0 for values in FutureCosts.margins(self.tree, visits).values()):
            futures = FutureCosts(self.tree)
            for visits in self._walks("floor again", MANY_PATHS):
                futures.add(FutureCosts.margins(self.tree, visits))
            if error := futures.refutation(self.risk.is_neutral):
                raise error

    def check_bound(self, history: Sequence[Iteration]) -> None:
        """No policy costs less than a lower bound, but a sample that misses a rare, dear outcome
        does. So the cuts must also be above what the next stage gives over all its outcomes."""
        bound, later_half = history[-1].bound, history[len(history) // 2 :]
        means = Estimate.of(np.array([record.path_mean for record in later_half]))
        level = bound - 10 * TOLERANCE * max(abs(bound), abs(means.mean))
        looks = (means, history[-1].forward)
        if not self.risk.is_neutral or not any(p.p_value_below(level) < SUSPICION for p in looks):
            return
        [visits] = self._walks("bound", 2 * FEW_PATHS)
        level = min(level, bound - 10 * cost_tolerance(self.tree, bound, visits))
        if Estimate.of(self._costs_over_all_outcomes(visits)).p_value_below(level) >= SUSPICION:
            return
        walks = self._walks("bound again", MANY_PATHS)
        cost = Estimate.of(np.hstack([path_costs(visits) for visits in walks]))
        if cost.p_value_below(level) < PROOF:
            raise _bound_error(self.tree, bound, cost)

    def _costs_over_all_outcomes(self, visits: list[Visit]) -> Floats:
        """Unbiased estimates of the policy's cost: the first stage's value, plus what each stage's
        cuts lack of the next stage's mean value."""
        first = self._future(ROOT, self.tree.initial_state, self.tree.initial_past)
        costs = np.full(batch_size(visits), first)
        for visit in visits:
            if self.tree.graph.successors[visit.node]:
                foreseen = visit.solutions.values - visit.solutions.costs
                means = self.tree.stages[visit.node].discount * np.array(self._futures_after(visit))
                costs[visit.paths] += visit.weight * (means - foreseen)
        return costs

    def _walks(self, purpose: str, count: int) -> Iterator[list[Visit]]:
        paths = SampledPaths(count, self.stream.child(purpose))
        for start in range(0, count, PATHS_PER_WALK):
            routes = paths.routes(self.tree, start, min(start + PATHS_PER_WALK, count))
            yield list(walk(self.tree, self.solvers, self.cuts, routes, explain=False))

    def _futures_after(self, visit: Visit) -> list[float]:
        pairs = zip(visit.solutions.states, visit.realisations, strict=True)
        return [self._future(visit.node, state, past) for state, past in pairs]

    def _future(self, node: int, state: Floats, past: Floats) -> float:
        """The risk-adjusted value of the next nodes, under all their outcomes."""
        tree, graph, values, probabilities = self.tree, self.tree.graph, [], []
        for at, share in zip(graph.successors[node], graph.probabilities[node], strict=True):
            noise = tree.outcomes(at)
            realisations = noise.shocks.apply(tree.process[at].forecast(past[None]))
            solved = self.solvers.attempt(at, self.cuts[at], state[None], realisations)
            values.append(solved.values if graph.successors[at] else own_costs(tree, at, solved))
            probabilities.append(share * noise.probabilities)
        return self.risk.value(node, np.concatenate(values), np.concatenate(probabilities))


def _bound_error(tree: Problem, bound: float, cost: Estimate) -> RefutedBoundError:
    side, what = ("upper", "earns") if tree.maximise else ("lower", "costs")
    cause = (
        "a future_bound that is too tight"
        if tree.future_floor is not None
        else "cuts that were made for other data, or a numerical failure in a badly scaled stage"
    )
    return RefutedBoundError(
        f"the {side} bound of {tree.sign * bound:.8g} is refuted: on the same tree the policy "
        f"{what} {tree.sign * cost.mean:.8g} (standard error {cost.standard_error:.3g}, "
        f"{cost.samples:,} fresh paths), so no bound or interval is given. The likely cause is "
        f"{cause}."
    )
