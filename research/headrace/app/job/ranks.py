"""Take a job to every rank, under the user's launcher or under one that we start."""

import json
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

from headrace.app.config.job import Job
from headrace.app.exit_status import exit_status, status_of
from headrace.app.job.mpiexec import run_under_mpiexec
from headrace.app.signals import Interrupted, StopRequest, handling_signals
from headrace.base.errors import require
from headrace.parallel.communicator import Communicator
from headrace.parallel.launch import launched_rank, world


def run_on_ranks(job: Job) -> int:
    """Called where Hydra runs the job; returns its exit status."""
    communicator, ranks = world(), job.config["ranks"]
    if communicator.size == 1 and isinstance(ranks, int) and ranks > 1:
        return run_under_mpiexec(job, ranks, __name__)
    require(
        communicator.size == 1 or ranks in (1, communicator.size),
        f"ranks={ranks}, but the launcher started {communicator.size} processes; leave ranks out",
    )
    stop = StopRequest()
    with handling_signals(stop.receive):
        return _run(communicator.broadcast(job), communicator, stop)


def serve(communicator: Communicator) -> int:
    """On ranks other than 0, which alone runs Hydra: take part in its jobs until it is done."""
    with handling_signals(lambda number: None):  # rank 0 decides what a signal means
        while isinstance(order := communicator.broadcast(None), Job):
            stop = StopRequest()
            with suppress(Interrupted), handling_signals(stop.receive):
                _run(order, communicator, stop)
    assert isinstance(order, int)
    return order


def _run(job: Job, communicator: Communicator, stop: StopRequest) -> int:
    # This imports the solvers and pandas, which --help and a mistyped key need not wait for.
    from headrace.app.job.steps import run_job

    return status_of(lambda: run_job(job, communicator, stop))


def _run_rank(order: Path) -> int:
    stop = StopRequest()
    with handling_signals(stop.receive):
        communicator, fields = world(), {}
        if communicator.rank == 0:
            threading.Thread(target=_obey_parent, daemon=True).start()
            fields = json.loads(order.read_text())
        return _run(Job(**communicator.broadcast(fields)), communicator, stop)


def _obey_parent() -> None:
    """Each byte of standard input is a signal. It closes when the parent dies, however it dies."""
    while number := os.read(0, 1):
        os.kill(os.getpid(), number[0])
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    with handling_signals(lambda number: None):
        status = exit_status(lambda: _run_rank(Path(sys.argv[1])))
        # The status goes by file, as launchers greet a nonzero one with a page of their own errors.
        if launched_rank() == 0:
            Path(sys.argv[2]).write_text(str(status))
