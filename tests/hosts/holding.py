"""A watched rule that holds a job up as the environment says. It changes no number."""

import ctypes
import os
import signal
from pathlib import Path

import headrace as hr

WATCH = "+watch.hold._target_=holding.Hold"


def wait_for_warning():
    """SLURM sends SIGCONT first."""
    received, sent = os.pipe2(os.O_NONBLOCK)
    os.set_blocking(received, True)
    signal.set_wakeup_fd(sent)
    while os.read(received, 1)[0] not in (signal.SIGUSR1, signal.SIGUSR2):
        pass


class Hold:
    """With HOLD="3 signal", the last rank waits for a warning in iteration 3, but only once. With
    HOLD="3 9" it is busy for 9 s in a C call, during which no thread of Python's can run."""

    name = "hold"

    def check(self, progress):
        number, how = os.environ.get("HOLD", "0 never").split()
        ranks, mark = hr.world(), Path(f"held-{number}")
        is_due = progress.latest.number == int(number) and ranks.rank == ranks.size - 1
        if is_due and not mark.exists():
            mark.touch()
            wait_for_warning() if how == "signal" else ctypes.PyDLL(None).sleep(int(how))
        return hr.Verdict(False)
