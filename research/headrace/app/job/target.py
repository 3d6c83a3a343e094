"""Show the pilots of `assess.target`, and keep its progress in a subfolder of the run."""

import time
from pathlib import Path

import numpy as np

from headrace.app.job.checkpoints import Checkpoints, load_checkpoint
from headrace.app.job.context import Context
from headrace.assessment.to_target.forecast import Forecast
from headrace.assessment.to_target.state import Keeper, State
from headrace.base.errors import InputError, require
from headrace.base.files import read_record, write_record
from headrace.sddp.training import Training
from headrace.tracking.run_folder import CHECKPOINT, TARGET

STATE_FILE, STATE_FORMAT = "state.json", 1
_RAISED = {
    "points": "training on",
    "trees": "taking more trees",
    "paths": "taking more paths",
    "branches": "starting again with more branches",
    None: "assessing on new samples",
}


def target_keeper(context: Context, fingerprint: str) -> Keeper:
    folder, outputs = Path(context.job.folder) / TARGET, context.outputs
    communicator, seconds = context.communicator, context.settings.checkpoint.seconds
    checkpoints, last_saved = Checkpoints(folder, fingerprint, seconds, {}), time.monotonic()
    if outputs:
        folder.mkdir(exist_ok=True)

    def save_state(state: State) -> None:
        if outputs:
            record = {"fingerprint": fingerprint, "state": state.to_plain()}
            write_record(folder / STATE_FILE, STATE_FORMAT, record)

    def save_training(training: Training) -> None:
        nonlocal last_saved
        if outputs:
            checkpoints.save(training)
        last_saved = time.monotonic()

    def is_due() -> bool:
        # A rank that was asked to stop does so right after this save.
        due = np.array([float(context.stop.number or time.monotonic() - last_saved >= seconds)])
        communicator.maximum(due)
        return bool(due[0])

    def restored(new: Training) -> Training:
        saved = communicator.broadcast(load_checkpoint(folder, fingerprint) if outputs else None)
        if saved is None:
            raise InputError(f"{folder / CHECKPOINT} is missing: remove {folder} to start anew")
        training = Training(saved.tree(new.tree), new.algorithm, new.stream, communicator)
        training.restore(saved.records, saved.arrays)
        if outputs:
            outputs.console.say(f"Resuming the target after iteration {len(training.history):,}")
        return training

    def on_pilot(number: int, seen: Forecast, raised: str | None) -> None:
        if outputs:
            outputs.figures({"pilot_gap_bound_relative": seen.width}, number)
            widths = f"{seen.width:.2%}, at worst {seen.width + seen.doubt:.2%}"
            outputs.console.say(
                f"Pilot {number}: expect an interval of {widths}; {_RAISED[raised]}"
            )

    earlier = communicator.broadcast(_read_state(folder, fingerprint) if outputs else None)
    return Keeper(earlier, save_state, save_training, is_due, restored, on_pilot)


def _read_state(folder: Path, fingerprint: str) -> State | None:
    if not (path := folder / STATE_FILE).exists():
        return None
    record = read_record(path, STATE_FORMAT)
    require(
        record.get("fingerprint") == fingerprint,
        f"{path} belongs to another problem: the case's data has changed",
    )
    try:
        return State.from_plain(record["state"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error})") from None
