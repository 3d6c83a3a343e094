"""The checkpoint file, and an observer that keeps one for a training run from Python."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from headrace.base.archive import read_archive, write_archive
from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.model.fingerprint import fingerprint
from headrace.sddp.records import Iteration
from headrace.sddp.signatures import whole_signature

if TYPE_CHECKING:
    from headrace.sddp.training import Training

CHECKPOINT_FORMAT = 2
CHECKPOINT_FILE = "checkpoint.npz"
SECONDS_BETWEEN = 60.0


def checkpoint_header(training: Training) -> dict[str, Any]:
    """What says whose checkpoint it is."""
    return {
        "fingerprint": fingerprint(training.tree.source),
        "signature": whole_signature(training.tree, training.algorithm.risk),
    }


def write_checkpoint(path: Path, training: Training, header: dict[str, Any]) -> None:
    """The snapshot and the tree, which another NumPy might not draw again from the seed."""
    records, arrays = training.snapshot()
    for at in range(len(training.tree.stages)):
        noise = training.tree.outcomes(at)
        parts = noise.shocks._asdict() | {"probabilities": noise.probabilities}
        arrays |= {f"{name}/{at}": part for name, part in parts.items() if part is not None}
    arrays["risk_weights"] = _risk_weights(training)
    write_archive(path, "checkpoint", CHECKPOINT_FORMAT, header | {"history": records}, arrays)


def require_same_risk(arrays: dict[str, Floats], training: Training) -> None:
    """A measure may come from a file that has changed. Format 1 has nothing to tell it by."""
    own = _risk_weights(training)
    stored = arrays.get("risk_weights", own)
    require(
        stored.shape == own.shape and np.allclose(stored, own, rtol=1e-9, atol=0),
        "the checkpoint was made under another risk measure, so its cuts do not hold",
    )


def _risk_weights(training: Training) -> Floats:
    first, costs = training.tree.first_stage, np.arange(200.0)
    stages, even = range(first, first + training.tree.length), np.full(200, 1 / 200)
    return np.array([training.algorithm.risk.weights(costs, even, at)[[0, -1]] for at in stages])


class Checkpointer:
    """Saves every minute, and when training ends or is broken off."""

    def __init__(self, path: Path, training: Training) -> None:
        self._path = path / CHECKPOINT_FILE if path.is_dir() else path
        self._training, self._header = training, checkpoint_header(training)
        self._last = time.monotonic()

    def resume(self) -> None:
        """Take up the file if there is one. Only rank 0 needs to see it."""
        training, path, saved = self._training, self._path, None
        if training.communicator.rank == 0:
            require(path.parent.is_dir(), f"checkpoint: there is no folder {path.parent}")
            saved = read_archive(path, "checkpoint", CHECKPOINT_FORMAT) if path.exists() else None
        if (saved := training.communicator.broadcast(saved)) is None:
            return
        header, arrays = saved
        require(
            header.get("signature") == self._header["signature"],
            f"{path} is not known to be of this problem, tree and risk measure: name another "
            "file, and pass the earlier policy as warm_start",
        )
        try:
            training.restore(header["history"], arrays)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error})") from None

    def __call__(self, record: Iteration) -> None:
        if time.monotonic() - self._last >= SECONDS_BETWEEN:
            self._save()

    def end(self, training: Training, error: BaseException | None) -> None:
        self._save()

    def _save(self) -> None:
        if self._training.communicator.rank == 0 and self._training.history:
            write_checkpoint(self._path, self._training, self._header)
        self._last = time.monotonic()
