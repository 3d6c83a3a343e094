"""Scenario trees with common samples per stage (SSTII and SSTIDM in de Queiroz 2011, 3.5)."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import StrategyError, require_methods
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_BRANCHES, check_limit
from headrace.model.problem import Problem, require_problem
from headrace.model.process import ContinuousNoise, FiniteNoise, Shocks, probe_shocks
from headrace.sampling.branches import BranchSchedule, ConstantBranches, branch_count
from headrace.sampling.clusters import KMeans
from headrace.sampling.points import QuasiMonteCarlo, Sampler, weighted_points
from headrace.sampling.streams import Stream, as_stream


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScenarioTree(Problem):
    """A finite problem that remembers the true one and how it was sampled. See `sample_tree`.

    Attributes
    ----------
    source : Problem
        The true problem.
    branches, sampler, sample_finite
        As `sample_tree` was given them.
    is_biased : bool
        Whether the sampler chose the probabilities. The mean optimum of such trees is not known
        to bound the true one.
    """

    source: Problem
    branches: BranchSchedule
    sampler: Sampler | KMeans
    sample_finite: bool
    is_biased: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether the tree is the true process, so that its bounds are the true problem's."""
        return not any(_is_sampled(step.noise, self.sample_finite) for step in self.source.process)

    @property
    def repeats_samples(self) -> bool:
        """Whether a cycle has sampled noise, so that every lap meets the same few branches."""
        steps = zip(self.source.process, self.graph.cycles, strict=True)
        return any(cycle and _is_sampled(step.noise, self.sample_finite) for step, cycle in steps)

    def __repr__(self) -> str:
        most = max(len(self.outcomes(at).probabilities) for at in range(len(self.stages)))
        kind = "all outcomes" if self.is_exact else "sampled"
        return f"<ScenarioTree: {self.horizon}, up to {most:,} branches, {kind}>"

    def changed(self, change: Callable[[Problem], Problem]) -> "ScenarioTree":
        source, own = self.in_step().source.changed(change), change(self)
        steps = zip(source.process, own.process, strict=True)
        process = tuple(replace(true, noise=sampled.noise) for true, sampled in steps)
        return replace(self, **_all_but_process(source), process=process, source=source)

    def in_step(self) -> "ScenarioTree":
        """This tree, with any change that was made to it alone made to its true problem too."""
        own, true = _all_but_process(self), _all_but_process(self.source)
        if all(own[name] is true[name] for name in own):
            return self
        return replace(self, source=replace(self.source, **own))

    def resample(
        self, seed: int | Stream, branches: BranchSchedule | None = None
    ) -> "ScenarioTree":
        """Another tree of the true problem, which is never biased.

        Parameters
        ----------
        seed : int
        branches : BranchSchedule, optional
            By default as in this tree.

        Returns
        -------
        ScenarioTree
            From the same sampler, or from `QuasiMonteCarlo` if that one's trees are biased.
        """
        branches = branches or self.branches
        if not self.is_biased:
            tree = sample_tree(self.source, branches, self.sampler, seed, self.sample_finite)
            if not tree.is_biased:
                return tree
        return sample_tree(self.source, branches, QuasiMonteCarlo(), seed, self.sample_finite)


def sample_tree(
    problem: Problem,
    branches: BranchSchedule | None = None,
    sampler: Sampler | KMeans | None = None,
    seed: int | Stream = 0,
    sample_finite: bool = False,
) -> ScenarioTree:
    """Replace the noise of each stage, or each node of a graph, by n(t) draws.

    Parameters
    ----------
    problem : Problem
        The true problem.
    branches : BranchSchedule, optional
        By default 20 in each stage. A random first stage gets as many outcomes as the second.
    sampler : Sampler or KMeans, optional
        By default a scrambled Sobol' sequence. The draws are equally likely, unless the sampler
        gives their probabilities.
    seed : int
        The draws follow from it.
    sample_finite : bool
        Also sample from stages that have a list of outcomes, which otherwise stand as they are.

    Returns
    -------
    ScenarioTree

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> hr.sample_tree(inventory(stages=3), hr.ConstantBranches(5), hr.LatinHypercube())
    <ScenarioTree: stages 1 to 3, up to 5 branches, sampled>
    """
    require_problem("problem", problem)
    branches, sampler = branches or ConstantBranches(), sampler or QuasiMonteCarlo()
    require_methods("branches", branches, ["branches"], "a schedule such as ConstantBranches(20)")
    require_tree_sampler(sampler)
    sizes = check_tree_size(problem, branches, sample_finite)
    stream = as_stream(seed).child("tree")
    pasts = problem.typical_pasts
    steps, is_biased = [], False
    for index, (stage, step) in enumerate(zip(problem.stages, problem.process, strict=True)):
        if _is_sampled(step.noise, sample_finite):
            rng = stream.child(problem.original_place(index)).generator()
            noise, has_weights = _drawn(sampler, sizes[index], step.noise, rng)
            is_biased |= has_weights
        else:
            noise = problem.outcomes(index)
        realisations = noise.shocks.apply(step.forecast(pasts[index]))
        order = _alike_together(realisations @ stage.random_matrix.T, realisations)
        noise = FiniteNoise(noise.shocks.take(order), noise.probabilities[order])
        steps.append(replace(step, noise=noise))
    return ScenarioTree(
        **_all_but_process(problem),
        process=tuple(steps),
        source=problem,
        branches=branches,
        sampler=sampler,
        sample_finite=sample_finite,
        is_biased=is_biased,
    )


def require_tree_sampler(sampler: object) -> None:
    method = "outcomes" if hasattr(sampler, "outcomes") else "points"
    require_methods("sampler", sampler, [method], "a sampler such as LatinHypercube()")


def _drawn(
    sampler: Any, count: int, noise: FiniteNoise | ContinuousNoise, rng: np.random.Generator
) -> tuple[FiniteNoise, bool]:
    """One node's branches, and whether the sampler chose their probabilities."""
    if hasattr(sampler, "points"):
        points, weights = weighted_points(sampler, count, [noise.dimension], rng)
        if weights is None:
            return FiniteNoise.equally_likely(noise.draw(points)), False
        return FiniteNoise(noise.draw(points), weights), True
    outcomes, like = sampler.outcomes(count, noise, rng), probe_shocks(noise).shocks
    is_valid = isinstance(outcomes, FiniteNoise) and outcomes.shocks.draws <= count
    if not is_valid or _widths(outcomes.shocks) != _widths(like):
        wanted = f"a FiniteNoise of up to {count} finite outcomes, shaped like the noise's draws"
        raise StrategyError(sampler, f"must return {wanted}")
    return outcomes, True


def _widths(shocks: Shocks) -> list[tuple[int, ...] | None]:
    return [p.shape[1:] if p is not None and np.isfinite(p).all() else None for p in shocks]


def _all_but_process(problem: Problem) -> dict[str, Any]:
    names = [field.name for field in fields(Problem) if field.name != "process"]
    return {name: getattr(problem, name) for name in names}


def check_tree_size(problem: Problem, branches: BranchSchedule, sample_finite: bool) -> list[int]:
    """The number of draws into each stage, 0 where none are needed; refuses too many."""
    sizes = [
        branch_count(branches, max(node.depth, 1)) if _is_sampled(step.noise, sample_finite) else 0
        for node, step in zip(problem.graph.nodes, problem.process, strict=True)
    ]
    check_limit("branches", max(sizes), MAX_BRANCHES)
    numbers = sum(n * len(step.names) for n, step in zip(sizes, problem.process, strict=True))
    check_limit("bytes for the scenario tree", 8 * numbers, MAX_ARRAY_BYTES)
    return sizes


def _is_sampled(noise: object, sample_finite: bool) -> bool:
    return not isinstance(noise, FiniteNoise) or (sample_finite and noise.dimension > 0)


def _alike_together(sides: Floats, realisations: Floats) -> Integers:
    """Order outcomes along the main axis of their effect on the right-hand side.

    Neighbours then need few pivots between them, and a stratified draw of positions is a
    stratified draw of outcomes.
    """
    effects = sides if np.ptp(sides, axis=0).any() else realisations
    if len(effects) < 2 or not effects.size:
        return np.arange(len(effects))
    centred = effects - effects.mean(axis=0)
    axis = np.linalg.svd(centred, full_matrices=False).Vh[0]
    return np.argsort(centred @ (axis * np.sign(axis[np.abs(axis).argmax()])), kind="stable")
