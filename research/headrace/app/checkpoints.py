"""Save training and finished LBE trees in the run folder, and take them up again."""

import time
from pathlib import Path
from typing import Any, NamedTuple

from headrace.assessment.lbe import TreeBound
from headrace.model.arrays import Floats
from headrace.model.errors import InputError, require
from headrace.model.files import read_record, write_record
from headrace.sddp.archive import read_archive, write_archive
from headrace.sddp.training import Training
from headrace.tracking.run_folder import CHECKPOINT, CHECKPOINT_FORMAT, TREES


class Saved(NamedTuple):
    records: list[dict[str, Any]]
    arrays: dict[str, Floats]
    trees: dict[str, TreeBound]


def load_checkpoint(folder: Path, fingerprint: str) -> Saved | None:
    """None if the run ended before its first checkpoint. `fingerprint` is the tree's."""
    if not (folder / CHECKPOINT).exists():
        return None
    header, arrays = read_archive(folder / CHECKPOINT, "checkpoint", CHECKPOINT_FORMAT)
    trees: dict[str, Any] = {"fingerprint": fingerprint, "trees": {}}
    if (folder / TREES).exists():
        trees = read_record(folder / TREES, CHECKPOINT_FORMAT)
    for name, record in ((CHECKPOINT, header), (TREES, trees)):
        require(
            record.get("fingerprint") == fingerprint,
            f"{folder / name} belongs to another problem: the case's data or the tree have changed",
        )
    try:
        finished = {key: TreeBound(**tree) for key, tree in dict(trees["trees"]).items()}
        return Saved(header["history"], arrays, finished)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the checkpoint in {folder} is damaged ({error})") from None


class Checkpoints:
    def __init__(self, folder: Path, fingerprint: str, seconds: float) -> None:
        self._folder, self._fingerprint, self._seconds = folder, fingerprint, seconds
        self._last = time.monotonic()

    def save_if_due(self, training: Training) -> None:
        if time.monotonic() - self._last >= self._seconds:
            self.save(training)

    def save(self, training: Training) -> None:
        records, arrays = training.snapshot()
        header = {"fingerprint": self._fingerprint, "history": records}
        write_archive(self._folder / CHECKPOINT, "checkpoint", CHECKPOINT_FORMAT, header, arrays)
        self._last = time.monotonic()

    def save_trees(self, finished: dict[str, TreeBound]) -> None:
        trees = {key: tree._asdict() for key, tree in finished.items()}
        record = {"fingerprint": self._fingerprint, "trees": trees}
        write_record(self._folder / TREES, CHECKPOINT_FORMAT, record)
