"""What a strategy for trial points may ask of a training."""

import math
from collections.abc import Hashable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_count, require_type
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import position
from headrace.lp.cuts import MAX_SCANNED_COMPONENTS, Cuts
from headrace.lp.screening import screened_cuts
from headrace.model.distributions import finite_array
from headrace.policy.cut_views import highest_cuts
from headrace.policy.policy import Policy, require_policy
from headrace.policy.walk import Visit, walk
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import Paths, SampledPaths, checked_routes
from headrace.sampling.routes import Routes
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.passes.approximation import Approximation
from headrace.sddp.passes.backward import BackwardPass
from headrace.sddp.passes.bounded_states import BoundedSolvers, StateBounds
from headrace.sddp.passes.forward import PATHS_PER_UNIT, ForwardPass, Walked
from headrace.sddp.passes.weighted_walk import weighted_walk
from headrace.sddp.records import Trial
from headrace.sddp.strategies.schedules import Forward
from headrace.sddp.trials.rarities import Rarities

Value = TypeVar("Value")

MOST_PATHS_PER_UNIT = 256
WEIGHTS_NEED_A_CHAIN = (
    "weighted forward paths need a chain of stages, as on a graph the nodes are drawn before any "
    "LP is solved; leave forward.weighted out"
)


class Passes(NamedTuple):
    """What one training solves, and how."""

    tree: ScenarioTree
    approximation: Approximation
    forward: ForwardPass
    backward: BackwardPass
    rarities: Rarities


class Planes(NamedTuple):
    """A value and a row of slopes at each of some points, in the minimising sense."""

    values: Floats
    slopes: Floats


@dataclass
class _Runs:
    """What the runs of one iteration have come to, in whichever view of the search."""

    cost: tuple[Estimate, int, bool] | None = None
    has_steered: bool = False
    largest: float = 0.0


class Search:
    """What a strategy for trial points sees in one iteration. It is the same on every rank.

    A *point* is a row [x, b]: a stage's outgoing states, then its random values if the future
    depends on them. `names` lists its columns. On a graph, a `stage` is the name of a node.
    `following`, `within`, `weighted`, `off_tree`, `along` and `up_to` each return a search that
    runs differently, and leave this one as it is.

    Attributes
    ----------
    iteration : int
        Its number, from 1.
    count : int
        The number of trial points per stage that `Algorithm.forward` asks for in it.
    tree : Problem
        The tree that is trained on.
    rng : numpy.random.Generator
        A generator of this iteration's own.
    memory : dict of str to ndarray
        What the strategy needs in later iterations. Checkpoints hold it.
    """

    def __init__(
        self,
        passes: Passes,
        forward: Forward,
        stream: Stream,
        iteration: int,
        memory: dict[str, Floats],
    ) -> None:
        self.tree, self.iteration, self.memory = passes.tree, iteration, memory
        self._passes, self._approximation = passes, passes.approximation
        self._stream = stream.child("trials", iteration)
        self._generator = cache(self._stream.generator)  # views share it, and most need none
        self._scheduled = forward.draw(iteration, stream)
        self._paths: Paths = self._scheduled
        self._paths_per_unit = PATHS_PER_UNIT
        self.count = min(self._scheduled.count, forward.backward_paths or self._scheduled.count)
        self._guides: Mapping[int, Cuts] = {}
        self._bounds: StateBounds = {}
        self._is_weighted, self._last_step = False, math.inf
        self._is_fresh = False  # whether its paths are a number that the strategy asked for
        self._runs = _Runs()
        self._is_off_tree = False

    @property
    def rng(self) -> np.random.Generator:
        return self._generator()

    @property
    def largest_visited(self) -> float:
        """The size of the largest number in any point that a run of this iteration has visited."""
        return self._runs.largest

    @property
    def is_guided(self) -> bool:
        """Whether another policy's cuts decide, so that new cuts do not change where runs go."""
        return bool(self._guides)

    def names(self, stage: Hashable) -> tuple[str, ...]:
        """The columns of the points after `stage`."""
        return self.tree.cut_names(self.tree.stage_index(stage))

    def run(self, paths: int | Paths | None = None) -> list[Trial]:
        """Run the present policy, and return the points that it visits, first stage first.

        Parameters
        ----------
        paths : int or GivenPaths, optional
            So many fresh paths through the tree, or your own. By default they are the iteration's
            own. A few more are steered through any rare events: beside those, and beside the first
            fresh ones if those have not been run.
        """
        if paths is not None:
            return self.along(paths).run()
        forward, walked = self._passes.forward, self._walked()
        visits = walked.visits_of_first(self.count)
        stands_in = self._is_fresh and self._last_step == math.inf and not self._runs.has_steered
        is_due = self._paths is self._scheduled or stands_in
        if is_due and (steered := self._steered()):
            visits = np.vstack([visits, steered.visits])
        self._runs.has_steered |= is_due
        self._runs.largest = max(self._runs.largest, forward.largest_in(visits))
        return forward.trials(visits)

    def future(self, stage: Hashable, points: ArrayLike, exact: bool = True) -> Planes:
        """The highest of the present cuts after `stage`, at each of `points`. No LP is solved.

        Unless `exact`, it may now and then be a slightly lower cut, which is found far sooner.
        """
        node, points = self._checked(stage, points)
        pool = self._guides.get(node, self._approximation.pools[node])
        if not exact and len(pool) and pool.components <= MAX_SCANNED_COMPONENTS:
            cuts = screened_cuts(pool, points)
        else:
            cuts = highest_cuts(pool, points, float if exact else np.float32)
        return Planes(cuts[:, 0] + np.vecdot(cuts[:, 1:], points), cuts[:, 1:])

    def probe(self, stage: Hashable, points: ArrayLike, branches: int = 2) -> Planes:
        """The mean value and slopes of a few `branches` after `stage`, at each of `points`.

        All points get the same branches, which are solved with the present cuts and with any
        integer variables relaxed. The value is infinite where one of them is infeasible.
        """
        require_count("branches", branches)
        node, points = self._checked(stage, points)
        planes = self._passes.backward.probe(node, points, branches, self.rng, self.iteration)
        return Planes(planes[:, 0], planes[:, 1:])

    def agreed(self, value: Value) -> Value:
        """Rank 0's version of a `value` that every rank has worked out; on one rank, `value`.

        Processors may round differently, so pass through it whatever decides if a further run or
        probe is made, or how large.
        """
        return self._approximation.communicator.agreed(value)

    def following(self, policy: Policy | Mapping[int, Cuts]) -> "Search":
        """A search in which the cuts of another policy for the same problem decide."""
        if not isinstance(policy, Mapping):
            require_policy(policy)
            require(len(policy.cuts) == len(self.tree.stages), "the policy is of another problem")
            policy = {node: policy.cuts[node] for node in self.tree.graph.inner}
        shaped_like = self._approximation.shaped_like
        return self._with(_guides={node: shaped_like(node, cuts) for node, cuts in policy.items()})

    def within(self, bounds: Mapping[Any, Mapping[str, tuple[float, float]]]) -> "Search":
        """A search that keeps outgoing states within ``{stage: {state: (least, most)}}``.

        None is no bound. Where that is infeasible, the stage is solved without these bounds.
        """
        by_node = dict(self._bounds)
        for stage, limits in bounds.items():
            node = self.tree.stage_index(stage)
            names = self.tree.stages[node].state_names
            ends = np.tile([-np.inf, np.inf], (self._approximation.pools[node].states, 1))
            for name, pair in limits.items():
                require(np.shape(pair) == (2,), f"within: give {name} a pair (least, most)")
                least = -np.inf if pair[0] is None else pair[0]
                most = np.inf if pair[1] is None else pair[1]
                require(least <= most, f"within: {name} cannot lie in [{least}, {most}]")
                at = (
                    names.index(name) if name in names else position("within", "state", name, names)
                )
                ends[at] = least, most
            by_node[node] = ends[:, 0], ends[:, 1]
        return self._with(_bounds=by_node)

    def weighted(self) -> "Search":
        """A search whose paths draw each branch with the risk measure's weight."""
        is_averse = not self._approximation.risk.is_neutral
        require(self.tree.graph.is_chain or not is_averse, WEIGHTS_NEED_A_CHAIN)
        return self._with(_is_weighted=is_averse)

    def off_tree(self) -> "Search":
        """A search that draws any further paths from the true process, and not from the tree."""
        require(
            self._approximation.tree is self.tree,
            "paths off the tree do not go with dependence=expansion",
        )
        return self._with(_is_off_tree=True)

    def along(self, paths: int | Paths) -> "Search":
        """A search whose own paths are so many fresh ones, or these."""
        require_type("paths", paths, (int, np.integer, Paths), "a number or GivenPaths")
        size, is_fresh = PATHS_PER_UNIT, not isinstance(paths, Paths)
        if not isinstance(paths, Paths):
            size = min(max(int(paths) // 16, size), MOST_PATHS_PER_UNIT)
            paths = SampledPaths(int(paths), Stream(int(self.rng.integers(2**62))))
        require(
            isinstance(paths, SampledPaths) or self._approximation.tree is self.tree,
            "given paths do not go with dependence=expansion",
        )
        width = max(len(pool.trial_points.T) for pool in self._approximation.pools)
        numbers = round(width * self.tree.mean_visits.sum()) * paths.count
        check_limit("bytes for a forward pass", 8 * numbers, MAX_ARRAY_BYTES)
        return self._with(_paths=paths, count=paths.count, _paths_per_unit=size, _is_fresh=is_fresh)

    def up_to(self, stages: int) -> "Search":
        """A search whose paths end after so many stages."""
        require_count("stages", stages)
        return self._with(_last_step=stages - 1)

    def forward_cost(self) -> tuple[Estimate, int, bool]:
        """For the iteration's record: the cost of its own paths, their number, and whether the
        present policy ran them. If the strategy has not run them, that is done now."""
        if self._runs.cost is None:
            self._walked()
        assert self._runs.cost is not None
        return self._runs.cost

    def _with(self, **changes: Any) -> "Search":
        search = copy(self)
        vars(search).update(changes)
        return search

    def _checked(self, stage: Hashable, points: ArrayLike) -> tuple[int, Floats]:
        node = self.tree.stage_index(stage)
        require(self.tree.graph.successors[node], f"nothing follows {self.tree.label(node)}")
        names, points = self.tree.cut_names(node), finite_array("points", points)
        require(
            points.ndim == 2 and points.shape[1] == len(names),
            f"points after {self.tree.label(node)} have {len(names)} columns, not {points.shape}",
        )
        return node, points

    def _walked(self) -> Walked:
        paths, tree = self._paths, self._approximation.tree
        drawn = paths.for_training() if isinstance(paths, SampledPaths) else None
        is_off_tree = self._is_off_tree and paths is not self._scheduled
        process = self.tree.source if is_off_tree else tree

        def walker(start: int, stop: int) -> Iterator[Visit]:
            solvers, cuts = self._deciders()
            if self._is_weighted and drawn:
                risk = self._approximation.risk
                return self._noted(weighted_walk(tree, solvers, cuts, drawn, start, stop, risk))
            return self._along(checked_routes(drawn or paths, process, start, stop))

        walked = self._passes.forward.run(paths.count, walker, self._paths_per_unit)
        # Paths from outside the tree may meet what no cut of the tree can prevent, and end there.
        walked = walked.whole() if drawn and not is_off_tree else walked
        if paths is self._scheduled and not self._bounds and self._last_step == math.inf:
            cost = Estimate.of(walked.costs, self._scheduled.block_size)
            self._runs.cost = cost, paths.count, not self._guides
        return walked

    def _steered(self) -> Walked | None:
        rarities, stream = self._passes.rarities, self._stream.child("steered")
        if not len(events := rarities.due(self.iteration, self.count)):
            return None

        def walker(start: int, stop: int) -> Iterator[Visit]:
            streams, tree = (
                [stream.child(at) for at in range(start, stop)],
                self._approximation.tree,
            )
            return self._along(rarities.steering.routes(tree, events[start:stop], streams, 1.0))

        return self._passes.forward.run(len(events), walker).whole()

    def _deciders(self) -> tuple[Any, list[Cuts]]:
        solvers, pools = self._approximation.solvers.solvers, self._approximation.pools
        cuts = [self._guides.get(node, pool) for node, pool in enumerate(pools)]
        return BoundedSolvers(solvers, self._bounds) if self._bounds else solvers, cuts

    def _along(self, routes: Routes) -> Iterator[Visit]:
        tree = self._approximation.tree
        exact = not self._is_fresh  # no cost is read from fresh paths
        return self._noted(walk(tree, *self._deciders(), routes, explain=False, exact=exact))

    def _noted(self, visits: Iterator[Visit]) -> Iterator[Visit]:
        """Cut removal goes by the cuts that were used."""
        pools = self._approximation.pools
        for visit in visits:
            if visit.step > self._last_step:
                return
            if visit.node not in self._guides:
                pools[visit.node].note_use(visit.solutions, self.iteration)
            yield visit
