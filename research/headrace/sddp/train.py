"""Training in one call."""

import sys
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from headrace.base.errors import require, require_type
from headrace.base.progress_line import is_watched, progress_line
from headrace.lp.diagnosis import scaling_warning
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.parallel.given import given_or_serial
from headrace.policy.policy import FilePath, Policy
from headrace.sampling.streams import Stream, as_stream
from headrace.sampling.trees import ScenarioTree, sample_tree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.checkpoint import CHECKPOINT_FILE, Checkpoint, Checkpointer
from headrace.sddp.observers import Observer, checked_observers
from headrace.sddp.records import Iteration
from headrace.sddp.training import Training


def train(
    tree: Problem | Policy,
    algorithm: Algorithm | None = None,
    seed: int | Stream = 0,
    communicator: Communicator | None = None,
    observers: Iterable[Observer] = (),
    *,
    warm_start: Policy | FilePath | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> Training:
    """Run SDDP on a tree from `sample_tree`; any other problem is first sampled by its defaults.

    A policy in place of the tree stands for its own problem, with itself as the warm start.
    After Ctrl-C, the `KeyboardInterrupt` has the training so far as its attribute `training`.

    Parameters
    ----------
    tree : Problem or Policy
        What to train on.
    algorithm : Algorithm, optional
        By default 25 iterations of 64 paths.
    seed : int
        All samples follow from it.
    communicator : optional
        ``world()``, to share the work among the ranks of an MPI job.
    observers : iterable of callable
        Called with each `Iteration`, also when the training is continued by its `run`. An observer
        may also have the methods ``begin(training)`` and ``end(training, error)``.
    warm_start : Policy or path, optional
        A policy, its file or a run folder. Its cuts are kept where they are provably valid, and
        choose the first trial points elsewhere.
    checkpoint : path, optional
        A file or run folder that is written every minute and at the end. If it holds a checkpoint
        of the same tree and risk measure, training goes on from it. A problem that is no tree takes
        the checkpoint's tree.
    progress : bool, optional
        Whether to show progress; by default only on a terminal or in a notebook.

    Returns
    -------
    Training
        With the `bound`, the `policy` and the table of `iterations`.

    Notes
    -----
    A warm start opens with an extra forward and backward pass. Where the old cuts only guide, that
    pass has six times the usual number of paths. Where all cuts are kept, it has three times as
    many and covers only the first 40% of the horizon, where the new states differ most from the
    old. The ordinary pass of that iteration then makes cuts in the first quarter of the horizon
    only. Cut removal treats kept cuts like any others.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> tree = hr.sample_tree(inventory(stages=3), hr.ConstantBranches(5))
    >>> training = hr.train(tree, hr.Algorithm(hr.IterationLimit(10)))
    >>> round(training.bound / hr.solve_extensive_form(tree), 6)
    1.0
    """
    require(not isinstance(tree, Training), "to go on with a Training, call its run(iterations=N)")
    if isinstance(tree, Policy):
        warm_start = tree if warm_start is None else warm_start
        tree = tree.problem
    communicator, stream = given_or_serial(communicator), as_stream(seed)
    path, saved = _find_checkpoint(checkpoint, communicator)
    if not isinstance(tree, ScenarioTree):
        tree = sample_tree(tree, seed=seed)
        tree = saved.tree_in_place_of(tree, stream.seed) if saved else tree
    if message := scaling_warning(tree):
        warnings.warn(message, stacklevel=2)
    algorithm = Algorithm() if algorithm is None else algorithm
    training = Training(tree, algorithm, stream, communicator, warm_start)
    training.observers = [_ShowProgress(progress), *checked_observers(observers)]
    training.observers += [Checkpointer(path)] if path else []
    try:
        with communicator.shared_failures():
            if saved:
                saved.resume(training)
            return training.run()
    except KeyboardInterrupt as interrupt:
        interrupt.training = training  # type: ignore[attr-defined]
        interrupt.add_note(
            f"The {len(training.history):,} iterations so far are kept in this exception's "
            "attribute `training`; at a prompt or in a notebook, sys.last_value.training."
        )
        raise


def _find_checkpoint(
    name: FilePath | None, communicator: Communicator
) -> tuple[Path | None, Checkpoint | None]:
    if name is None:
        return None, None
    require_type("checkpoint", name, (str, PathLike), "the name of a file")
    path = Path(name)
    with communicator.shared_failures():
        if communicator.rank == 0:
            path = path / CHECKPOINT_FILE if path.is_dir() else path
            require(path.parent.is_dir(), f"checkpoint: there is no folder {path.parent}")
        return path, Checkpoint.read(path, communicator)


class _ShowProgress:
    """`wanted` None shows it only on a terminal or in a notebook."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted, self._line = wanted, ExitStack()

    def begin(self, training: Training) -> None:
        communicator = training.communicator
        self._show = self._line.enter_context(progress_line("Training", communicator, self._wanted))
        is_shown = is_watched(communicator) if self._wanted is None else self._wanted
        if is_shown and communicator.rank == 0 and training.warm_start and not training.history:
            print(training.warm_start, file=sys.stderr)

    def __call__(self, record: Iteration) -> None:
        self._show(f"iteration {record.summary}, {record.seconds:.0f} s")

    def end(self, training: Training, error: BaseException | None) -> None:
        self._line.close()
        del self._show  # a closure would keep the training from being pickled or copied
