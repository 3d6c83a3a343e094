"""Start `mpiexec` for one job, so that it behaves alike whichever MPI it belongs to."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, TextIO

from headrace.app.config.job import Job, resume_hint
from headrace.app.exit_status import KILLED, SIGNALLED, Failure
from headrace.app.signals import WARNINGS, Interrupted, handling_signals
from headrace.base.errors import InputError
from headrace.tracking.run_folder import CHECKPOINT

# Open MPI would refuse more ranks than cores, and pin jobs that run side by side to the same ones.
# Version 4 reads the first two settings, and version 5 the others.
_OPEN_MPI = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def find_mpiexec(ranks: int) -> str:
    """The one beside Python belongs to the mpich package, and so comes first."""
    beside = Path(sys.executable).parent
    mpiexec = shutil.which("mpiexec", path=beside) or shutil.which("mpiexec")
    if mpiexec is None:
        raise InputError(
            f"ranks={ranks} needs mpiexec: load your MPI, or install the mpich package"
        )
    return mpiexec


def run_under_mpiexec(job: Job, ranks: int, module: str) -> int:
    """`module` is given a file with the job, and one for its exit status."""
    mpiexec = find_mpiexec(ranks)
    with tempfile.TemporaryDirectory() as scratch:
        order, answer = Path(scratch, "job.json"), Path(scratch, "status")
        order.write_text(json.dumps(asdict(job)))
        rank = [sys.executable, "-P", "-m", module, str(order), str(answer)]
        ending, signals = _wait_for([mpiexec, "-n", str(ranks), *rank])
        status = int(answer.read_text()) if answer.exists() else None
    if signals:
        raise Interrupted(next((number for number in signals if number in WARNINGS), signals[0]))
    if status is None:
        folder = Path(job.folder)
        hint = f"; {resume_hint(folder)}" * (not job.sweep and (folder / CHECKPOINT).exists())
        raise Failure(f"an MPI rank died, {KILLED}. mpiexec ended with status {ending}{hint}")
    if status > SIGNALLED:
        raise Interrupted(status - SIGNALLED)
    return status


def _wait_for(command: list[str]) -> tuple[int, list[int]]:
    """The launcher's exit status, and the signals that came meanwhile.

    Launchers answer a signal or a closed pipe by killing their ranks. So this one gets neither:
    it has a session of its own, signals go to rank 0 as input, and its output passes through us.
    """
    signals: list[int] = []
    pipe, environment = subprocess.PIPE, _OPEN_MPI | dict(os.environ)
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, start_new_session=True
    ) as launcher:

        def forward(number: int) -> None:
            signals.append(number)
            assert launcher.stdin is not None
            with suppress(BrokenPipeError):
                os.write(launcher.stdin.fileno(), bytes([number]))

        streams = (launcher.stdout, sys.stdout), (launcher.stderr, sys.stderr)
        relays = [threading.Thread(target=_relay, args=pair, daemon=True) for pair in streams]
        with handling_signals(forward):
            for relay in relays:
                relay.start()
            launcher.wait()
            for relay in relays:
                relay.join()
    return launcher.returncode, signals


def _relay(source: IO[bytes], target: TextIO) -> None:
    for line in source:
        target.write(line.decode(errors="replace"))
        target.flush()
