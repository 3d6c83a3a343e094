"""Training in one call."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from headrace.base.errors import require, require_type
from headrace.lp.diagnosis import scaling_warning
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.policy.policy import FilePath, Policy
from headrace.sampling.streams import Stream, as_stream
from headrace.sampling.trees import ScenarioTree, sample_tree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.checkpoint import Checkpointer
from headrace.sddp.observers import Observer, ShowProgress, checked_observers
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
    observers
        Called with each `Iteration`, also when the training is continued by its `run`.
    warm_start
        A policy, its file or a run folder. Its cuts are kept where they are provably valid, and
        choose the first trial points elsewhere.
    checkpoint
        A file that is written every minute and at the end. If it exists, training goes on from it.
    progress
        Whether to show progress; by default only on a terminal or in a notebook.
    """
    require(not isinstance(tree, Training), "to go on with a Training, call its run(iterations=N)")
    if isinstance(tree, Policy):
        warm_start = tree if warm_start is None else warm_start
        tree = tree.problem
    if not isinstance(tree, ScenarioTree):
        tree = sample_tree(tree, seed=seed)
    if message := scaling_warning(tree):
        warnings.warn(message, stacklevel=2)
    algorithm = Algorithm() if algorithm is None else algorithm
    training = Training(tree, algorithm, as_stream(seed), communicator, warm_start)
    training.observers = [ShowProgress(progress), *checked_observers(observers)]
    try:
        with training.communicator.shared_failures():
            if checkpoint is not None:
                require_type("checkpoint", checkpoint, (str, PathLike), "the name of a file")
                checkpointer = Checkpointer(Path(checkpoint), training)
                checkpointer.resume()
                training.observers.append(checkpointer)
            return training.run()
    except KeyboardInterrupt as interrupt:
        interrupt.training = training  # type: ignore[attr-defined]
        interrupt.add_note(
            f"The {len(training.history):,} iterations so far are kept in this exception's "
            "attribute `training`; at a prompt or in a notebook, sys.last_value.training."
        )
        raise
