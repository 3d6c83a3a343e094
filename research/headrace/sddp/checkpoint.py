"""The checkpoint file, and the observer that keeps one, for the command and for Python alike."""

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from headrace.base.archive import read_archive, write_archive
from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.lp.floors import future_floors
from headrace.model.earlier_identity import (
    can_tell,
    fingerprint,
    is_blind,
    risk_weights,
    whole_signature,
)
from headrace.model.identity import identify
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Shocks
from headrace.parallel.communicator import Communicator
from headrace.sampling.branches import ConstantBranches
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.records import Iteration
from headrace.sddp.training import Training

CHECKPOINT_FORMAT = 3
CHECKPOINT_FILE = "checkpoint.npz"


class Checkpoint(NamedTuple):
    """A training's state, its tree, and the identities of that tree and of the true problem."""

    path: Path
    header: dict[str, Any]
    arrays: dict[str, Floats]

    @classmethod
    def read(cls, path: Path, communicator: Communicator) -> "Checkpoint | None":
        """None if there is no such file. Only rank 0 needs to see it."""
        saved = None
        if communicator.rank == 0 and path.exists():
            saved = cls(path, *read_archive(path, "checkpoint", CHECKPOINT_FORMAT))
        return communicator.broadcast(saved)

    def is_of(self, problem: Problem) -> bool:
        """Whether it was made for this true problem."""
        if "problem" in self.header:
            signature, marks = self.header["problem"]
            return identify(problem, known=marks).futures[-1] == signature
        if "signature" not in self.header and is_blind(problem):
            warnings.warn(
                f"{self.path} is of an earlier format, which cannot show that this problem's small "
                "numbers are unchanged beside its huge ones. If you edited them, start anew",
                stacklevel=2,
            )
        return self.header.get("fingerprint") == fingerprint(problem)

    def tree(self, like: ScenarioTree) -> ScenarioTree:
        """The stored tree, which another version of NumPy might not draw again from the seed."""
        if not self.is_of(like.source):
            raise self._foreign("it belongs to another problem: the case's data has changed")
        steps = []
        for at, step in enumerate(like.process):
            shocks = Shocks(*(self.arrays.get(f"{part}/{at}") for part in Shocks._fields))
            require(f"probabilities/{at}" in self.arrays, f"{self.path} is damaged: it has no tree")
            noise = FiniteNoise(shocks, self.arrays[f"probabilities/{at}"])
            steps.append(replace(step, noise=noise))
        return replace(like, process=tuple(steps))

    def training(
        self, like: ScenarioTree, algorithm: Algorithm, stream: Stream, communicator: Communicator
    ) -> Training:
        """The stored one, for a tree that was sampled as `like` was."""
        training = Training(self.tree(like), algorithm, stream, communicator)
        self._take_up(training)
        return training

    def tree_in_place_of(self, default: ScenarioTree, seed: int) -> ScenarioTree:
        """For a caller who chose no tree: the stored one's samples, if they are of this seed."""
        stored, process, most = self.tree(default), list(default.process), 1
        for at, true in enumerate(default.source.process):
            if not isinstance(true.noise, FiniteNoise):
                process[at] = stored.process[at]
                most = max(most, stored.outcomes(at).shocks.draws)
        # The earlier formats hold no seed, but have a signature unless the command wrote them.
        if self.header.get("seed", None if "signature" in self.header else seed) != seed:
            return default
        return replace(default, process=tuple(process), branches=ConstantBranches(most))

    def resume(self, training: Training) -> None:
        """For a training that was given its tree, which must be the stored one."""
        stored = identify(self.tree(training.tree))
        if identify(training.tree, known=stored.marks or ()).futures != stored.futures:
            raise self._foreign("it was made on another tree, or with another seed")
        # The command has its stored config to vouch for the measure, but a program has not.
        if not ({"tree", "signature"} & self.header.keys() or "risk_weights" in self.arrays):
            raise self._foreign("its format does not record the risk measure")
        if "tree" not in self.header and not can_tell(training.algorithm.risk):
            warnings.warn(
                f"{self.path} is of an earlier format, which cannot tell this risk measure from "
                "a similar one. If you changed it, start anew",
                stacklevel=3,
            )
        self._take_up(training)

    def _take_up(self, training: Training) -> None:
        if not self._is_weighed_as(training):
            raise self._foreign("it was made under another risk measure")
        if "fingerprint" in self.header and "assumed_floors" in self.arrays:  # it omits the floors
            proven = future_floors(training.tree, slack=False)
            if (self.arrays["assumed_floors"] > proven + 1e-9 * np.abs(proven)).any():
                raise self._foreign("its cuts rest on a tighter future_bound")
        try:
            training.restore(self.header["history"], self.arrays)
        except (KeyError, TypeError) as error:
            raise InputError(f"{self.path} is damaged ({error})") from None

    def _is_weighed_as(self, training: Training) -> bool:
        tree, measure = training.tree, training.algorithm.risk
        if "tree" in self.header:
            signature, marks = self.header["tree"]
            return identify(tree, training.risk.weighing, marks).futures[-1] == signature
        if not hasattr(measure, "weights"):
            return False
        if "signature" in self.header:
            return self.header["signature"] == whole_signature(tree, measure)
        own = risk_weights(tree, measure)
        stored = self.arrays.get("risk_weights", own)  # format 1 has nothing to tell it by
        return stored.shape == own.shape and np.allclose(stored, own, rtol=1e-9, atol=0)

    def _foreign(self, why: str) -> InputError:
        return InputError(
            f"{self.path} is not known to be of this problem, tree and risk measure, as {why}. "
            "Start anew; the earlier policy can serve as warm_start"
        )


class Checkpointer:
    """An observer that saves every so many `seconds`, and when training ends or is broken off."""

    def __init__(self, path: Path, seconds: float = 60.0) -> None:
        self._path, self._seconds, self._last = path, seconds, time.monotonic()
        self._training: Training | None = None
        self._identities: dict[str, Any] = {}

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._last >= self._seconds

    def begin(self, training: Training) -> None:
        if training is not self._training:
            self._training, self._identities = training, {}

    def __call__(self, record: Iteration) -> None:
        if self._training and self.is_due:
            self.save(self._training)

    def end(self, training: Training, error: BaseException | None) -> None:
        self.save(training)

    def save(self, training: Training) -> None:
        self.begin(training)
        if training.communicator.rank == 0 and training.history:
            self._write(training)
        self._last = time.monotonic()

    def _write(self, training: Training) -> None:
        if not self._identities:
            both = {"problem": identify(training.tree.source), "tree": training.identity}
            self._identities = {key: [of.futures[-1], of.marks] for key, of in both.items()}
        records, arrays = training.snapshot()
        for at in range(len(training.tree.stages)):
            noise = training.tree.outcomes(at)
            parts = noise.shocks._asdict() | {"probabilities": noise.probabilities}
            arrays |= {f"{name}/{at}": part for name, part in parts.items() if part is not None}
        header = self._identities | {"seed": int(training.stream.seed), "history": records}
        write_archive(self._path, "checkpoint", CHECKPOINT_FORMAT, header, arrays)
