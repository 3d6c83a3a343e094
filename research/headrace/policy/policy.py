"""A trained policy: the cuts of every stage, applied to the true problem."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between, require_count, require_type
from headrace.base.files import replacing
from headrace.base.names import first_few, unused_name
from headrace.lp.cuts import Cuts
from headrace.lp.feasibility_rows import restricted, with_feasibility_cuts
from headrace.lp.lp_file import write_lp
from headrace.lp.solvers import Solvers
from headrace.model.earlier_identity import fingerprint, is_blind
from headrace.model.graph import ROOT, node_name
from headrace.model.identity import identify
from headrace.model.problem import Problem, TerminalCost, require_problem
from headrace.model.process import FiniteNoise
from headrace.policy.cut_views import (
    Grid,
    all_cuts,
    as_csv,
    cuts_as_text,
    future_costs,
    slope_labels,
)
from headrace.policy.matching import matched
from headrace.policy.recognition import same_futures
from headrace.policy.stored import Origin, StoredPolicy, read_policy, write_policy

FilePath = str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """What a policy does in one situation, in the model's own sense.

    Attributes
    ----------
    marginal_values
        The cost saved, or profit gained, per extra unit of each incoming state.
    duals
        The change in the objective per unit added to each constraint's right side. Both this and
        `marginal_values` hold any integer variables at their values.
    cost, value
        The stage's own objective, and that plus the future's as the cuts estimate it.
    """

    variables: pd.Series
    marginal_values: pd.Series
    duals: pd.Series
    cost: float
    value: float

    def __repr__(self) -> str:
        shown = first_few([f"{name} = {value + 0.0:.6g}" for name, value in self.variables.items()])
        return f"<Decision: {shown}; objective {self.cost:.6g}, {self.value:.6g} with the future>"


class Policy:
    """Decides each stage by solving its LP or MIP with the cuts in place of the future.

    Get one from `Training.policy` or `Policy.load`. On a graph, a method's `stage` is the name
    of a node.

    Attributes
    ----------
    feasibility
        Each stage's feasibility cuts, ``0 ≥ g + G x + D b``.
    solved
        `problem` with those cuts as rows, which is what `solvers` solve.

    Examples
    --------
    >>> import headrace as hr
    >>> model = hr.Model(2)
    >>> first, second = model.stages
    >>> first.objective(first.state("stock", initial=0, upper=9).outgoing)
    >>> bought, need = second.variable("bought"), second.random("need", hr.Discrete([2, 6]))
    >>> _ = second.constraint("need", second.incoming("stock") + bought >= need)
    >>> second.objective(3 * bought)
    >>> policy = hr.train(model.build(), hr.Algorithm(hr.IterationLimit(5))).policy
    >>> round(policy.decide(1).cost, 6)
    6.0
    >>> round(policy.decide(2, {"stock": 5}, {"need": 6}).cost, 6)
    3.0
    """

    def __init__(
        self,
        problem: Problem,
        rows: Sequence[Floats],
        floors: Sequence[float],
        solver: str,
        feasibility: Sequence[Floats] | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.problem, self._solver, self.origin = problem, solver, origin
        self.feasibility = list(feasibility or (cuts[:0].copy() for cuts in rows))
        self.solved = with_feasibility_cuts(problem, self.feasibility)
        self.cuts = []
        for index, stage in enumerate(problem.stages):
            states, components = len(stage.states), rows[index].shape[1] - 1 - len(stage.states)
            require(
                components in (problem.cut_components(index), len(problem.process[index].names)),
                f"the cuts of {problem.label(index)} do not fit its states",
            )
            self.cuts.append(Cuts(states, components, floors[index]))
            self.cuts[-1].add(rows[index], skip_copies=False)

    def __repr__(self) -> str:
        count = sum(len(self.cuts[node]) for node in self.problem.graph.inner)
        text = f"{self.problem.horizon}, {count:,} cuts"
        if feasibility := sum(map(len, self.feasibility)):
            text += f" and {feasibility:,} feasibility cuts"
        return f"<Policy: {text}; states {first_few(self.problem.stages[0].state_names)}>"

    def __reduce__(self) -> tuple[type, tuple]:
        rows, floors = [cuts.rows for cuts in self.cuts], [cuts.floor for cuts in self.cuts]
        return Policy, (self.problem, rows, floors, self._solver, self.feasibility, self.origin)

    @cached_property
    def solvers(self) -> Solvers:
        return Solvers(self.solved, self._solver)

    def decide(
        self,
        stage: Hashable,
        state: Mapping[str, float] | None = None,
        realisation: Mapping[str, float] | None = None,
    ) -> Decision:
        """The decision in a stage, given its incoming state and random values.

        Parameters
        ----------
        stage : int or node
            Counted from 1.
        state, realisation : dict of str to float, optional
            The first stage's state, and values that are not random, may be left out.

        Returns
        -------
        Decision
            Every variable, with the duals and the marginal values.
        """
        problem, index = self.solved, self.problem.stage_index(stage)
        data, (incoming, values) = problem.stages[index], self._situation(index, state, realisation)
        solved = self.solvers.solve(index, self.cuts[index], incoming, values, with_columns=True)
        assert solved.columns is not None
        gradients = data.state_gradients(solved.duals, values)[0]
        return Decision(
            pd.Series(solved.columns[0], data.column_names),
            pd.Series(0.0 - gradients, problem.incoming_names(index)),
            pd.Series(problem.sign * solved.duals[0] + 0.0, data.row_names),
            problem.sign * float(solved.costs[0]),
            problem.sign * float(solved.values[0]),
        )

    def future_cost(self, stage: Hashable, grid: Grid) -> pd.DataFrame:
        """The future after `stage` as the cuts estimate it, with its slopes, a row per point.

        `grid` gives values by state, which are taken in all combinations, or is a DataFrame of
        points. A state that it leaves out has its initial value, and a random value its mean.

        The table has `future_cost` in the next stage's money, and for each state its `slope` and
        `marginal_value`, which is the cost saved or the profit gained. A point that a feasibility
        cut forbids has an infinite cost.
        """
        return future_costs(self, self.problem.stage_index(stage), grid)

    def cut_table(self, stage: Hashable) -> pd.DataFrame:
        """The cuts on the future after `stage`, in the model's own sense, one per row."""
        index = self.problem.stage_index(stage)
        labels = slope_labels(self, index)
        columns = [unused_name("intercept", labels), *labels]
        return pd.DataFrame(self.problem.sign * self.cuts[index].rows, columns=columns)

    def write_cuts(self, path: FilePath) -> None:
        """Write the cuts of all stages, feasibility cuts too, as a CSV file.

        A row has the `stage`, the `kind`, the `intercept` and the slopes by name. An `optimality`
        cut bounds the future in the model's own sense, and a `feasibility` cut's value must be at
        most 0.
        """
        with replacing(_as_path(path)) as file:
            file.write(as_csv(all_cuts(self)).encode())

    def describe(self, stage: Hashable) -> str:
        """The stage as algebra, with its feasibility cuts and its latest cuts, to be printed."""
        cuts = cuts_as_text(self, self.problem.stage_index(stage))
        return f"{self.solved.describe(stage)}\n{cuts}".rstrip()

    def write_lp(
        self,
        path: FilePath,
        stage: Hashable,
        state: Mapping[str, float] | None = None,
        realisation: Mapping[str, float] | None = None,
    ) -> None:
        """Write the LP that `decide` solves, with all its cuts, as an .lp or .mps file."""
        index = self.problem.stage_index(stage)
        [incoming], [values] = self._situation(index, state, realisation)
        data, sign = self.solved.stages[index], self.problem.sign
        write_lp(_as_path(path), data, self.cuts[index], incoming, values, sign)

    def applied_to(self, other: Problem | None) -> "Policy":
        """The same cuts in the stages of `other`, which brings its own process and initial state.

        Nodes, states and random values are matched by name, so a graph may start at another node.
        A terminal cost stays, if `other` has none.

        `other` is refused if its horizon, direction or states differ, or if the cuts have a slope
        for a random value that it lacks, such as a lag.
        """
        own = self.problem
        if other is None or other is own:
            return self
        require_problem("on", other)
        places = _same_nodes(own, other)
        require(other.maximise == own.maximise, "on: that problem optimises in the other direction")
        leaves, rows, feasibility = other.graph.leaves, {}, {}
        origin = self.origin and self.origin.at(places)
        for node in range(len(places)) if own.terminal else other.graph.inner:
            refusal = (
                f"on: after {other.label(node)} the policy goes by {{cuts}}, but that "
                "problem has {stage}. To try its values, give them as GivenPaths"
            )
            kinds = self.cuts[places[node]].rows, self.feasibility[places[node]]
            names = self._slope_names(places[node])
            rows[node], feasibility[node] = matched(kinds, names, other, node, refusal)
            if origin and names != other.cut_names(node):  # no longer the columns of its tree
                origin.identity.futures[node] = ""
        floors = [self.cuts[at].floor for at in places]
        if other.terminal is None and own.terminal is not None and leaves:
            other = replace(other, terminal=TerminalCost(floors[leaves[0]], rows[leaves[0]]))
        for leaf in leaves:
            end = other.terminal or TerminalCost(0.0, np.empty((0, 1 + len(other.cut_names(leaf)))))
            rows[leaf], floors[leaf], feasibility[leaf] = end.cuts, end.floor, end.cuts[:0]
        by_node, limits = ([kind[at] for at in range(len(floors))] for kind in (rows, feasibility))
        return Policy(other, by_node, floors, self._solver, limits, origin)

    def stored(self) -> StoredPolicy:
        """All that a file holds of this policy."""
        problem = getattr(self.problem, "source", self.problem)
        return StoredPolicy(
            problem.first_stage,
            problem.maximise,
            [self._slope_names(index) for index in range(len(self.cuts))],
            [cuts.floor for cuts in self.cuts],
            [cuts.rows for cuts in self.cuts],
            self.feasibility,
            identify(problem),
            self.origin,
            None if problem.graph.is_numbered else list(problem.graph.names),
            [node.depth for node in problem.graph.nodes],
            labels=problem.node_labels,
        )

    def save(self, path: FilePath) -> None:
        """Write the cuts to a file, or to the policy file of a folder.

        The file has the array ``cuts/I`` for each stage I from 0, with rows ``[g, G, D]`` in the
        minimising sense. The JSON in the array `header` names the slopes and gives each stage's
        floor. Version 2 adds ``feasibility/I`` where a stage has such cuts, and signatures of what
        follows each stage, by which a warm start goes. Version 3 counts I over the nodes of a
        graph, and adds their names and stages to the header, as `nodes` and `depths`. Version 4,
        like version 3 of a checkpoint, has the signatures of today's test of a problem's identity.
        It may also have `labels`, such as the date of each node's stage.
        """
        write_policy(_as_path(path), self.stored())

    @classmethod
    def load(cls, path: FilePath, problem: Problem, solver: str = "fast") -> "Policy":
        """Open a stored policy for a problem with the same future.

        Parameters
        ----------
        path : path
            A policy file or a run folder.
        problem : Problem
            It may start from another state, at a later stage or at another node.
        solver : {"fast", "highs"}
            What solves its stages.

        Returns
        -------
        Policy
            The stored cuts, applied to `problem`.
        """
        require_type("path", path, (str, PathLike), "a policy file or a run folder")
        require_problem("problem", problem)
        problem, saved = getattr(problem, "source", problem), read_policy(Path(path))
        places = _places_in(saved, problem)
        require(
            len(places) == len(problem.stages),
            f"{path} was trained on another problem: the data, horizon or process differ. "
            "It can still serve as train's warm_start",
        )
        return cls(
            problem,
            [saved.cuts[at] for at in places],
            [saved.floors[at] for at in places],
            solver,
            [saved.feasibility[at] for at in places],
            saved.origin and saved.origin.at(places),
        )

    def _slope_names(self, index: int) -> tuple[str, ...]:
        values = self.problem.process[index].names[: self.cuts[index].components]
        return self.problem.stages[index].state_names + values

    def _situation(
        self, index: int, state: Mapping[str, float] | None, realisation: Mapping[str, float] | None
    ) -> tuple[Floats, Floats]:
        problem, step = self.problem, self.problem.process[index]
        initial = problem.initial_state if index in problem.graph.successors[ROOT] else None
        incoming = _vector("state", problem.incoming_names(index), state, initial)
        known = None
        if isinstance(step.noise, FiniteNoise) and step.transition is None:
            outcomes = step.noise.shocks.apply(step.intercept)
            known = np.where(np.ptp(outcomes, axis=0) == 0, outcomes[0], np.nan)
        return incoming, _vector("realisation", step.names, realisation, known)


def require_policy(policy: object) -> None:
    what = "a Policy, such as training.policy or Policy.load(path, problem)"
    require_type("policy", policy, Policy, what)


def as_stored(name: str, policy: Policy | StoredPolicy | FilePath) -> StoredPolicy:
    """A policy as plain data; `name` is the argument's, for messages."""
    what = "a Policy (such as training.policy), a policy file or a run folder"
    require_type(name, policy, (Policy, StoredPolicy, str, PathLike), what)
    if isinstance(policy, StoredPolicy):
        return policy
    return policy.stored() if isinstance(policy, Policy) else read_policy(Path(policy))


def with_terminal_policy(
    problem: Problem, path: FilePath | Policy, stage: Hashable = None
) -> Problem:
    """Value what is left after the last stage by the cuts of a policy.

    Parameters
    ----------
    problem : Problem
        On a tree, the true problem gets the terminal cost too.
    path : Policy or path
        The policy, its file or a run folder.
    stage : int or node, optional
        The policy's stage whose future is taken; by default that with this problem's last number.

    Returns
    -------
    Problem
        The same one with that terminal cost.
    """
    require_problem("problem", problem)
    saved, label = as_stored("path", path), "the policy" if isinstance(path, Policy) else path
    leaves = problem.graph.leaves
    require(leaves, "this problem is a cycle, so it has no end that could take a terminal cost")
    stage = problem.first_stage + problem.length - 1 if stage is None else stage
    at = _terminal_node(saved, stage, label)
    require(saved.maximise == problem.maximise, f"{label} optimises in the other direction")
    refusal = (
        f"{label}: the cuts of stage {stage} are in {{cuts}}, but this problem ends with "
        "{stage}. If lags are missing, keep the case's full horizon and cut it short with "
        "horizon.last or select_stages"
    )
    kinds, stages = (saved.cuts[at], saved.feasibility[at]), list(problem.stages)
    for leaf in leaves:
        cuts, feasibility = matched(kinds, saved.slope_names[at], problem, leaf, refusal)
        stages[leaf] = restricted(stages[leaf], feasibility)
    terminal = TerminalCost(saved.floors[at], cuts)
    return problem.changed(lambda each: replace(each, stages=tuple(stages), terminal=terminal))


def _same_nodes(own: Problem, other: Problem) -> list[int]:
    """Where each node of `other`, which may start elsewhere in the graph, is in `own`."""
    require(
        other.horizon == own.horizon or not (own.graph.is_numbered or other.graph.is_numbered),
        f"on: the policy is for {own.horizon}, but that problem has {other.horizon}",
    )
    places = [own.graph.places.get(name, ROOT) for name in other.graph.names]
    leaves = tuple(node for node, at in enumerate(places) if not own.graph.successors[at])
    require(
        ROOT not in places and leaves == other.graph.leaves,
        f"on: the policy is for the nodes {first_few(own.graph.names)}, but that problem has "
        f"{first_few(other.graph.names)}",
    )
    return places


def _places_in(saved: StoredPolicy, problem: Problem) -> list[int]:
    """The stored nodes with the futures of the problem's, as far as there are any."""
    # An earlier format's fingerprint allows for another machine's rounding, unless it is blind.
    is_trusted = saved.fingerprint and not (saved.identity and is_blind(problem))
    if is_trusted and saved.fingerprint == fingerprint(problem):
        return list(range(len(saved.cuts)))
    return list(same_futures(saved, saved.identity, problem).values()) if saved.identity else []


def _terminal_node(saved: StoredPolicy, stage: Hashable, label: object) -> int:
    first, name = saved.first_stage, node_name(stage)
    if saved.nodes is None:
        require_count("the terminal stage", stage)
    places = [at for at, depth in enumerate(saved.depths) if first + depth == stage]
    if saved.nodes is not None and name in saved.nodes:
        places = [saved.nodes.index(name)]
    names = first_few([saved.nodes[at] for at in places]) if saved.nodes else ""
    require(len(places) < 2, f"{label} has several nodes in stage {stage}: name one of {names}")
    require(
        places and len(saved.cuts[places[0]]),
        f"{label} has stages {first} to {first + max(saved.depths)}, "
        f"and no cuts after stage {name}",
    )
    return places[0]


def _as_path(path: FilePath) -> Path:
    require_type("path", path, (str, PathLike), "the name of a file")
    return Path(path)


def _vector(
    what: str, names: Sequence[str], given: Mapping[str, float] | None, defaults: Floats | None
) -> Floats:
    require_type(f"the {what}", given, (Mapping, pd.Series, type(None)), "a dict of values by name")
    vector = np.full(len(names), np.nan) if defaults is None else defaults.copy()
    for name, value in ({} if given is None else given).items():
        require(name in names, f"the {what} has no {name!r}; it has {first_few(names)}")
        require_between(f"{what} {name!r}", value, -np.inf, ends="()")
        vector[names.index(name)] = value
    missing = [name for name, value in zip(names, vector, strict=True) if np.isnan(value)]
    require(not missing, f"the {what} lacks {first_few(missing)}")
    return vector[None]
