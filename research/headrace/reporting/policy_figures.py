"""Figures of a training, a policy and a simulation, each returned as a Matplotlib `Figure`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_type
from headrace.base.names import first_few, shortened
from headrace.policy.policy import FilePath, Policy, require_policy
from headrace.policy.walk import Stuck, walk
from headrace.reporting import run_figures
from headrace.reporting.run_figures import MOST_PANELS
from headrace.reporting.style import figure_paths, panels, showable
from headrace.reporting.sweep_figures import plot_curves
from headrace.sampling.paths import SampledPaths
from headrace.sampling.streams import Stream
from headrace.sddp.training import Training
from headrace.tracking.colours import COLOURS

POINTS_PER_LINE = 101
STAGES_SHOWN = 4
NO_LIMIT = 1e9


Trainings = Training | Sequence[Training]


def plot_convergence(
    training: Trainings | Mapping[str, Trainings] | pd.DataFrame,
    path: FilePath | None = None,
    *,
    x: str = "iteration",
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """Draw the bound and the mean of the forward paths, for one training or for several.

    Parameters
    ----------
    training : Training, list, dict or pandas.DataFrame
        One training is drawn with the interval of its forward mean. A list has a line for each.
        A dict has one for each name, and a list under a name holds its seeds, which give a band
        from the lowest to the highest. A table from `read_histories` has one for each setting.
    path : str or path, optional
        A PNG or PDF file to write.
    x : str
        A column of `Training.iterations`, such as ``"lp_solves"`` or ``"train_seconds"``.
    labels : dict, optional
        Your own words for a key, a metric or a ``"key=value"``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> tree = hr.sample_tree(inventory(stages=3), hr.ConstantBranches(4), hr.MonteCarlo(), 0)
    >>> algorithm = hr.Algorithm(hr.IterationLimit(5))
    >>> trainings = {"plain": [hr.train(tree, algorithm, seed=seed) for seed in range(2)]}
    >>> hr.plot_convergence(trainings, x="lp_solves").axes[-1].get_xlabel()
    'LPs solved'
    """
    if isinstance(training, Training) and x == "iteration" and not labels:
        require(training.history, "this training has no iterations to draw")
        file = next(iter(figure_paths(path)), None)
        return showable(run_figures.plot_convergence(file, training.iterations, ""))
    table = training if isinstance(training, pd.DataFrame) else _histories(training)
    return plot_curves(table, x, ["lower_bound", "forward_mean"], None, labels, path)


def _histories(trainings: Trainings | Mapping[str, Trainings]) -> pd.DataFrame:
    """As `read_histories` would give them."""
    if not isinstance(trainings, Mapping):
        trainings = {str(at + 1): one for at, one in enumerate(_listed(trainings))}
    tables = []
    for name, seeds in trainings.items():
        for seed, one in enumerate(_listed(seeds)):
            require(one.history, f"the training {name} has no iterations to draw")
            table = one.iterations.assign(sense="max" if one.tree.maximise else "min")
            table.insert(0, "seed", seed)
            table.insert(0, "training", name)
            tables.append(table)
    require(tables, "there is no training to draw")
    return pd.concat(tables, ignore_index=True)


def _listed(trainings: Trainings) -> Sequence[Training]:
    members = trainings if isinstance(trainings, list | tuple) else [trainings]
    for one in members:
        require_type("training", one, Training, "a Training, as train returns")
    return members  # type: ignore[return-value]


def plot_fans(
    table: pd.DataFrame, outputs: str | Sequence[str] | None = None, path: FilePath | None = None
) -> Figure:
    """Draw the mean and the spread of simulated outputs by stage.

    Parameters
    ----------
    table : pandas.DataFrame
        As `simulate` returns it.
    outputs : str or sequence of str, optional
        A name such as "storage" stands for all of storage[...]. By default the first 12 are drawn.
    path : str or path, optional
        A PNG or PDF file to write.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each output, and bands for 25-75% and 5-95% of the paths.
    """
    require_type("table", table, pd.DataFrame, "the table that simulate returns")
    require("stage" in table, "the table has no column 'stage': pass what simulate returns")
    numeric = table.select_dtypes("number")  # all but the names of a graph's nodes
    known = [name for name in numeric if name not in ("path", "stage", "present_cost")]
    names = _chosen(outputs, known)
    with _panels(path, len(names)) as grid:
        for axes, name in zip(grid, names, strict=True):
            by_stage = table.groupby("stage")[name]
            mean = by_stage.mean()
            for tail in (0.05, 0.25):
                band = by_stage.quantile(tail), by_stage.quantile(1 - tail)
                axes.fill_between(mean.index, *band, color=COLOURS[0], alpha=0.2, lw=0)
            axes.plot(mean.index, mean)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.set(title=shortened(name), xlabel="stage")
        grid[0].figure.suptitle("Mean, 25-75% and 5-95%", fontsize=9)
    return showable(grid[0].figure)


def plot_future_cost(
    policy: Policy,
    stages: int | Iterable[int] | None = None,
    states: str | Sequence[str] | None = None,
    path: FilePath | None = None,
) -> Figure:
    """Draw the future cost by the cuts, or the future profit if the model maximises.

    Parameters
    ----------
    policy : Policy
        Whose cuts to draw.
    stages : int or iterable of int, optional
        There is a line for the future after each. By default a few are drawn.
    states : str or sequence of str, optional
        Each varies in a panel of its own, while the rest are held as in `Policy.future_cost`.
        By default the first 12 are drawn.
    path : str or path, optional
        A PNG or PDF file to write.

    Returns
    -------
    matplotlib.figure.Figure
    """
    require_policy(policy)
    label = "future profit" if policy.problem.maximise else "future cost"
    return draw_cuts(policy, stages, states, path, label, is_slope=False)


def plot_marginal_values(
    policy: Policy,
    stages: int | Iterable[int] | None = None,
    states: str | Sequence[str] | None = None,
    path: FilePath | None = None,
) -> Figure:
    """Draw what one more unit of each state is worth: for a reservoir, the water value.

    Parameters
    ----------
    policy, stages, states, path
        As for `plot_future_cost`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_cuts(policy, stages, states, path, "marginal value", is_slope=True)


def draw_cuts(
    policy: Policy,
    stages: int | Iterable[Any] | None,
    states: str | Sequence[str] | None,
    path: FilePath | None,
    label: str,
    is_slope: bool,
    title: str = "",
    units: tuple[str, str] | None = None,
    legend: Mapping[Any, str] | None = None,
) -> Figure:
    """`units` are those of the state and of its value, and `legend` names the stages."""
    require_policy(policy)
    problem, indices = policy.problem, _stage_indices(policy, stages)
    known = dict.fromkeys(name for at in indices for name in problem.stages[at].state_names)
    names, lines = _chosen(states, list(known)), {}
    with _panels(path, len(names)) as grid:
        for colour, index in enumerate(indices):
            number, (low, high) = problem.key(index), _ranges(policy, index)
            own = problem.stages[index].state_names
            # A state with no initial value has no usual one, so it stands in the middle.
            held = {
                name: (low[at] + high[at]) / 2
                for at, name in enumerate(own)
                if name not in problem.initial_state_names
            }
            for axes, name in zip(grid, names, strict=True):
                if name in own:
                    at = own.index(name)
                    values = np.linspace(low[at], high[at], POINTS_PER_LINE)
                    table = policy.future_cost(number, held | {name: values})
                    column = at - len(own) if is_slope else -2 * len(own) - 1
                    style = COLOURS[colour % len(COLOURS)]
                    [lines[number]] = axes.plot(values, table.iloc[:, column], color=style)
        for axes, name in zip(grid, names, strict=True):
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.set_xlabel(shortened(name) + (f", {units[0]}" if units else ""))
        for axes in grid[::4]:
            axes.set_ylabel(label + (f", {units[1]}" if units else ""))
        labels = [f"after {problem.label(problem.stage_index(number))}" for number in lines]
        labels = [legend[number] for number in lines] if legend else labels
        grid[0].figure.legend(lines.values(), labels, loc="outside lower center", ncols=4)
        held_at = "; other states at their initial values" * (len(known) > 1)
        grid[0].figure.suptitle(f"{title}{label} by the cuts{held_at}", fontsize=9)
    return showable(grid[0].figure)


def _stage_indices(policy: Policy, stages: int | Iterable[int] | None) -> list[int]:
    if stages is not None:
        numbers = (
            stages if isinstance(stages, Iterable) and not isinstance(stages, str) else [stages]
        )
        return [policy.problem.stage_index(number) for number in numbers]
    with_cuts = [index for index, cuts in enumerate(policy.cuts) if len(cuts)]
    require(with_cuts, "the policy has no cuts to draw")
    # The first stage visits few states, so its cuts say little about the others.
    step = -(-len(with_cuts) // STAGES_SHOWN)
    return with_cuts[step // 2 :: step]


def _ranges(policy: Policy, index: int) -> tuple[Floats, Floats]:
    """The states' bounds; where there is no real one, well beyond what the policy reaches."""
    problem, stage = policy.solved, policy.solved.stages[index]
    low, high = stage.lower[stage.states], stage.upper[stage.states]
    if (np.abs([low, high]) < NO_LIMIT).all():
        return low, high
    graph, reached = problem.graph, np.zeros((1, len(low)))
    routes = SampledPaths(32, Stream(0), stages=graph.nodes[index].depth + 1).routes(problem, 0, 32)
    with suppress(Stuck):
        for visit in walk(problem, policy.solvers, policy.cuts, routes, explain=False):
            if (
                visit.node == index
                or graph.family_labels[visit.node] == graph.family_labels[index] >= 0
            ):
                reached = np.vstack([reached, visit.solutions.states])
    initial = dict(zip(problem.initial_state_names, problem.initial_state, strict=True))
    reached = np.vstack([reached, [initial.get(name, 0.0) for name in stage.state_names]])
    size = np.abs(reached).max(axis=0)
    reach = 2 * np.where(size, size, 1.0)
    return (
        np.where(low > -NO_LIMIT, low, np.maximum(low, np.minimum(high, 0) - reach)),
        np.where(high < NO_LIMIT, high, np.minimum(high, np.maximum(low, 0) + reach)),
    )


def _chosen(wanted: str | Sequence[str] | None, known: list[str]) -> list[str]:
    names = known[:MOST_PANELS] if wanted is None else []
    for name in [wanted] if isinstance(wanted, str) else wanted or ():
        family = [each for each in known if each.startswith(f"{name}[")][:MOST_PANELS]
        require(
            name in known or family, f"there is no {name!r} to draw; there are {first_few(known)}"
        )
        names += [name] if name in known else family
    require(names, "there is nothing to draw")
    return names


def _panels(path: FilePath | None, count: int) -> AbstractContextManager[list[Any]]:
    return panels(figure_paths(path), count, columns=4)
