"""Make sure that all ranks train on one tree, although each has built its own."""

from dataclasses import replace

from headrace.base.errors import require
from headrace.model.identity import identify
from headrace.parallel.communicator import Communicator
from headrace.sampling.trees import ScenarioTree


def common_tree(tree: ScenarioTree, communicator: Communicator) -> ScenarioTree:
    """`tree` with rank 0's outcomes. A last digit can change how they are clustered or ordered.

    The stages must be the same but for rounding, or the cuts would belong to no problem at all.
    """
    if communicator.size == 1:
        return tree
    own = tuple(replace(step, noise=replace(step.noise)) for step in tree.process)  # no caches
    if (steps := communicator.agreed(own)) is not own:
        require(len(steps) == len(own), _another_problem(communicator))
        tree = replace(tree, process=steps)
    identity = identify(tree)
    first = communicator.agreed(identity)
    if first.futures != identity.futures:
        identity = identify(tree, known=first.marks or ())
    require(first.futures == identity.futures, _another_problem(communicator))
    return tree


def _another_problem(communicator: Communicator) -> str:
    return (
        f"rank {communicator.rank} has built another problem than rank 0. Every host needs the "
        "same program and the same data"
    )
