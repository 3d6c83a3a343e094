"""One run's journal, followed by the courier if tracking is on."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from headrace.tracking.courier import courier
from headrace.tracking.journal import JOURNAL_FILE, Event, Journal
from headrace.tracking.store import tracking_uri


class Tracker(Journal):
    def __init__(self, folder: Path, identity: Event, is_enabled: bool) -> None:
        super().__init__(folder, identity)
        self.status("RUNNING")
        self._folder = folder
        self._courier = courier(tracking_uri()) if is_enabled else None
        if self._courier:
            self._courier.follow(folder, (folder / JOURNAL_FILE).stat().st_size)

    def finish(self, status: str) -> str | None:
        """End the run, and wait for MLflow. Returns a warning if it did not get everything."""
        with suppress(OSError):  # on a full disk, the courier still passes on a failure
            self.status(status)
        self.close()
        return _warning(self._folder, self._courier.finish(status)) if self._courier else None


def catch_up(folder: Path, tags: Mapping[str, object], is_enabled: bool) -> str | None:
    """Give a finished run these tags, and send what MLflow lacks of it. May return a warning."""
    journal = Journal(folder, {})
    journal.tags(tags)
    if journal.last_status != "FINISHED":  # it was killed between its run.json and this line
        journal.status("FINISHED")
    journal.close()
    if not is_enabled:
        return None
    carrier = courier(tracking_uri())
    carrier.follow(folder, 0)
    return _warning(folder, carrier.finish("FINISHED"))


def _warning(folder: Path, problem: str | None) -> str | None:
    return problem and (
        f"MLflow did not get all of this run ({problem}). Its folder is complete; send it "
        f"later with: headrace-upload {shlex.quote(str(folder))}"
    )
