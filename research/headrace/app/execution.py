"""Run one job on all ranks, and turn however it ends into a message and an exit status."""

import traceback
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from headrace.app.commands import FAILURE, MISTAKE, use_working_folder
from headrace.app.job import Job, resume_hint
from headrace.app.signals import Interrupted, StopRequest, handling_signals
from headrace.model.errors import HeadraceError
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator
from headrace.tracking.console import LOG_FILE, complain
from headrace.tracking.run_folder import claimed


def execute(job: Job, communicator: Communicator) -> int:
    """The exit status. `Interrupted` is raised on, after the job has saved what it has."""
    # These import the solvers and pandas, which --help and a mistyped key need not wait for.
    from headrace.app.pipeline import Pipeline
    from headrace.app.recorder import Recorder, Silent

    use_working_folder()
    is_root, stop = communicator.rank == 0, StopRequest()
    recorder: Any = Silent()
    with ExitStack() as stack:
        stack.enter_context(handling_signals(stop.receive))
        stack.enter_context(one_blas_thread())

        def start_recording() -> None:
            nonlocal recorder
            if is_root:
                stack.enter_context(claimed(Path(job.folder)))
                recorder = Recorder(job)
                recorder.describe()

        try:
            with communicator.shared_failures():
                # A sweep accounts for every job in MLflow. A single run that is refused leaves
                # no trace, and a refused resume leaves the earlier run as it was.
                if job.sweep:
                    start_recording()
                pipeline = Pipeline(job, communicator)
                if not job.sweep:
                    start_recording()
                pipeline.run(recorder, stop)
        except Interrupted:
            recorder.close("KILLED", "interrupted")
            if is_root and not job.sweep:
                complain(resume_hint(Path(job.folder)), "interrupted")
            raise
        except Exception as error:
            if is_root:
                _report(error, recorder, job)
            return MISTAKE if isinstance(error, HeadraceError) else FAILURE
        recorder.close("FINISHED")
    return 0


def _report(error: Exception, recorder: Any, job: Job) -> None:
    """One message on the screen. The traceback of an unforeseen error goes to the log."""
    is_foreseen = isinstance(error, HeadraceError | OSError)
    message = str(error) if is_foreseen else f"{type(error).__name__}: {error}"
    trace = "" if is_foreseen else "".join(traceback.format_exception(error))
    recorder.close("FAILED", f"{message}\n{trace}".strip())
    log = Path(job.folder) / LOG_FILE
    if trace:
        message += f"\nThe traceback is in {log}" if log.exists() else f"\n{trace}"
    complain(message)
