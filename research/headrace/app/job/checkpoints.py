"""Save training and finished LBE trees in the run folder, and take them up again."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from headrace.assessment.lbe import TreeBound
from headrace.base.archive import read_archive
from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.base.files import read_record, write_record
from headrace.model.process import FiniteNoise, Shocks
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.checkpoint import CHECKPOINT_FORMAT, write_checkpoint
from headrace.sddp.training import Training
from headrace.tracking.run_folder import CHECKPOINT, TREES, TREES_FORMAT


class Saved(NamedTuple):
    records: list[dict[str, Any]]
    arrays: dict[str, Floats]
    trees: dict[str, TreeBound]

    def tree(self, like: ScenarioTree) -> ScenarioTree:
        """The stored tree, which another version of NumPy might not draw again from the seed."""
        steps = []
        for at, step in enumerate(like.process):
            shocks = Shocks(*(self.arrays.get(f"{part}/{at}") for part in Shocks._fields))
            steps.append(
                replace(step, noise=FiniteNoise(shocks, self.arrays[f"probabilities/{at}"]))
            )
        return replace(like, process=tuple(steps))


def load_checkpoint(folder: Path, fingerprint: str) -> Saved | None:
    """None if the run ended before its first checkpoint."""
    if not (folder / CHECKPOINT).exists():
        return None
    header, arrays = read_archive(folder / CHECKPOINT, "checkpoint", CHECKPOINT_FORMAT)
    trees: dict[str, Any] = {"fingerprint": fingerprint, "trees": {}}
    if (folder / TREES).exists():
        trees = read_record(folder / TREES, TREES_FORMAT)
    for name, record in ((CHECKPOINT, header), (TREES, trees)):
        require(
            record.get("fingerprint") == fingerprint,
            f"{folder / name} belongs to another problem: the case's data has changed",
        )
    try:
        finished = {key: TreeBound(**tree) for key, tree in dict(trees["trees"]).items()}
        return Saved(header["history"], arrays, finished)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the checkpoint in {folder} is damaged ({error})") from None


class Checkpoints:
    """`trees` are the LBE trees finished so far. Only rank 0 saves."""

    def __init__(
        self, folder: Path, fingerprint: str, seconds: float, trees: dict[str, TreeBound]
    ) -> None:
        self._folder, self._seconds = folder, seconds
        self.fingerprint, self.trees = fingerprint, trees
        self._last = time.monotonic()

    def save_if_due(self, training: Training) -> None:
        if time.monotonic() - self._last >= self._seconds:
            self.save(training)

    def save(self, training: Training) -> None:
        write_checkpoint(self._folder / CHECKPOINT, training, {"fingerprint": self.fingerprint})
        self._last = time.monotonic()

    def save_trees(self) -> None:
        trees = {key: tree._asdict() for key, tree in self.trees.items()}
        record = {"fingerprint": self.fingerprint, "trees": trees}
        write_record(self._folder / TREES, TREES_FORMAT, record)
