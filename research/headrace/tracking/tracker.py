"""One run's journal, followed by the courier if tracking is on."""

import shlex
from contextlib import suppress
from pathlib import Path

from headrace.tracking.courier import courier
from headrace.tracking.journal import Event, Journal
from headrace.tracking.store import tracking_uri


class Tracker(Journal):
    def __init__(self, folder: Path, identity: Event, is_enabled: bool) -> None:
        super().__init__(folder, identity)
        self._folder = folder
        self._courier = courier(tracking_uri()) if is_enabled else None
        if self._courier:
            self._courier.follow(folder)

    def finish(self, status: str) -> str | None:
        """End the run, and wait for MLflow. Returns a warning if it did not get everything."""
        with suppress(OSError):  # on a full disk, the courier still passes on a failure
            self.status(status)
        self.close()
        if self._courier and (problem := self._courier.finish(status)):
            return (
                f"MLflow did not get all of this run ({problem}). Its folder is complete; send it "
                f"later with: headrace-upload {shlex.quote(str(self._folder))}"
            )
        return None
