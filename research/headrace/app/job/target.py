"""Show the pilots of `assess.target`, and keep its progress in a subfolder of the run."""

from pathlib import Path

import numpy as np

from headrace.app.job.context import Context
from headrace.assessment.to_target.forecast import Forecast
from headrace.assessment.to_target.state import PursuitLog, State
from headrace.base.errors import InputError, require
from headrace.base.files import read_record, write_record
from headrace.sddp.checkpoint import Checkpoint, Checkpointer
from headrace.sddp.training import Training
from headrace.tracking.run_folder import CHECKPOINT, TARGET

STATE_FILE, STATE_FORMAT = "state.json", 2
_RAISED = {
    "points": "training on",
    "trees": "taking more trees",
    "paths": "taking more paths",
    "branches": "starting again with more branches",
    None: "assessing on new samples",
}
_BY = {"dual": "of the dual bound", "mrp": "of the gap on new trees", "exact": "on the exact tree"}
_GIVEN_UP = {
    "dual": "The dual bound failed on the final paths; turning to the gap on new trees",
    "mrp": "The new trees missed something; going on with more branches and new samples",
}


class TargetFolder(PursuitLog):
    def __init__(self, context: Context, fingerprint: str) -> None:
        self._context, self._fingerprint = context, fingerprint
        self._folder = Path(context.job.folder) / TARGET
        seconds = context.settings.checkpoint.seconds
        self._checkpointer = Checkpointer(self._folder / CHECKPOINT, seconds)
        self.earlier = context.communicator.broadcast(self._state() if context.outputs else None)

    def _state(self) -> State | None:
        self._folder.mkdir(exist_ok=True)
        if not (path := self._folder / STATE_FILE).exists():
            return None
        record = read_record(path, STATE_FORMAT)
        require(
            record.get("fingerprint") == self._fingerprint,
            f"{path} belongs to another problem: the case's data has changed",
        )
        try:
            return State.from_plain(record["state"])
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error})") from None

    def save(self, state: State, training: Training | None) -> None:
        if training:
            self._checkpointer.save(training)
        if self._context.outputs:
            record = {"fingerprint": self._fingerprint, "state": state.to_plain()}
            write_record(self._folder / STATE_FILE, STATE_FORMAT, record)

    def is_due(self) -> bool:
        # A rank that was asked to stop does so right after this save.
        due = np.array([float(self._context.stop.number or self._checkpointer.is_due)])
        self._context.communicator.maximum(due)
        return bool(due[0])

    def restored(self, new: Training) -> Training:
        folder, outputs = self._folder, self._context.outputs
        if (saved := Checkpoint.read(folder / CHECKPOINT, new.communicator)) is None:
            raise InputError(f"{folder / CHECKPOINT} is missing: remove {folder} to start anew")
        training = saved.training(new.tree, new.algorithm, new.stream, new.communicator)
        if outputs:
            outputs.console.say(f"Resuming the target after iteration {len(training.history):,}")
        return training

    def on_pilot(self, number: int, method: str, seen: Forecast, raised: str | None) -> None:
        if outputs := self._context.outputs:
            expected = "no interval"
            if np.isfinite(seen.width):
                outputs.figures({"pilot_gap_bound_relative": seen.width}, number)
                expected = f"{seen.width:.2%}, at worst {seen.width + seen.doubt:.2%}"
            outputs.console.say(
                f"Pilot {number}, {_BY[method]}: expect {expected}; {_RAISED[raised]}"
            )

    def on_retry(self, method: str) -> None:
        if outputs := self._context.outputs:
            outputs.console.say(_GIVEN_UP[method])
