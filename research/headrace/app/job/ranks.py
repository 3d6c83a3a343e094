"""Run a job on several ranks, under the user's launcher or under one that we start."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from headrace.app.config.job import Job
from headrace.app.exit_status import SIGNALLED, Failure, exit_status, status_of
from headrace.app.signals import Interrupted, handling_signals
from headrace.model.errors import InputError, require
from headrace.parallel.communicator import Communicator
from headrace.parallel.launch import launched_rank, world


def run_on_ranks(job: Job) -> int:
    """Called where Hydra runs the job; returns its exit status."""
    communicator, ranks = world(), job.config["ranks"]
    if communicator.size == 1 and isinstance(ranks, int) and ranks > 1:
        return _launch(job, ranks)
    require(
        communicator.size == 1 or ranks in (1, communicator.size),
        f"ranks={ranks}, but the launcher started {communicator.size} processes; leave ranks out",
    )
    return _run(communicator.broadcast(job), communicator)


def serve(communicator: Communicator) -> int:
    """On ranks other than 0, which alone runs Hydra: take part in its jobs until it is done."""
    with handling_signals(lambda number: None):  # rank 0 decides what a signal means
        while isinstance(order := communicator.broadcast(None), Job):
            with suppress(Interrupted):
                _run(order, communicator)
    assert isinstance(order, int)
    return order


def _run(job: Job | None, communicator: Communicator) -> int:
    # This imports the solvers and pandas, which --help and a mistyped key need not wait for.
    from headrace.app.job.steps import run_job

    assert job is not None
    return status_of(lambda: run_job(job, communicator))


def _launch(job: Job, ranks: int) -> int:
    beside = Path(sys.executable).parent
    mpiexec = shutil.which("mpiexec", path=beside) or shutil.which("mpiexec")
    if mpiexec is None:
        raise InputError(
            f"ranks={ranks} needs mpiexec: load your MPI, or install the mpich package"
        )
    received: list[int] = []
    with tempfile.TemporaryDirectory() as scratch:
        order, answer = Path(scratch, "job.json"), Path(scratch, "status")
        order.write_text(json.dumps(asdict(job)))
        rank = [sys.executable, "-P", "-m", __name__, str(order), str(answer)]
        command = [mpiexec, "-n", str(ranks), *rank]
        # In a group of its own, so that it gets each signal once: a second one makes it abort.
        with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as launcher:

            def forward(number: int) -> None:
                received.append(number)
                launcher.send_signal(number)

            with handling_signals(forward):
                launcher.wait()
        status = int(answer.read_text()) if answer.exists() else None
    if received or (status or 0) > SIGNALLED:
        raise Interrupted(received[0] if received else (status or 0) - SIGNALLED)
    if status is None:
        raise Failure(f"an MPI rank died; mpiexec ended with status {launcher.returncode}")
    return status


def _end_with_parent() -> None:
    """Standard input closes when the process that started mpiexec dies, however it dies."""
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGKILL)


def _run_rank(order: Path) -> int:
    communicator = world()
    job = Job(**json.loads(order.read_text())) if communicator.rank == 0 else None
    return _run(communicator.broadcast(job), communicator)


if __name__ == "__main__":
    if launched_rank() == 0:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    with handling_signals(lambda number: None):
        status = exit_status(lambda: _run_rank(Path(sys.argv[1])))
        # The status goes by file, as launchers greet a nonzero one with a page of their own errors.
        if launched_rank() == 0:
            Path(sys.argv[2]).write_text(str(status))
