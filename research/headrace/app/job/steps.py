"""The steps of one job, which every rank takes together: train, assess, simulate."""

from dataclasses import replace

from headrace.app.config.building import use_working_folder
from headrace.app.config.cases import load_case
from headrace.app.config.job import Job
from headrace.app.config.settings import read_settings
from headrace.app.job.assessment import check_assessment, run_assessment
from headrace.app.job.case_outputs import describe_case, write_case_outputs
from headrace.app.job.context import Context
from headrace.app.job.recording import Recording
from headrace.app.job.simulation import run_simulation, simulation_paths
from headrace.app.job.training import prepare_training, run_training
from headrace.app.signals import StopRequest, handling_signals
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator


def run_job(job: Job, communicator: Communicator) -> None:
    use_working_folder()
    stop = StopRequest()
    with (
        handling_signals(stop.receive),
        one_blas_thread(),
        Recording(job, communicator.rank == 0) as recording,
        communicator.shared_failures(),
    ):
        # A sweep accounts for every job in MLflow. A single run that is refused leaves no
        # trace, and a refused resume leaves the earlier run as it was.
        if job.sweep:
            recording.start()
        context = Context(job, read_settings(job), load_case(job), communicator, stop)
        check_assessment(context)
        paths = simulation_paths(context)
        training, checkpoints = prepare_training(context)

        context = replace(context, outputs=recording.start())
        describe_case(context, training)
        result = run_training(context, training, checkpoints)
        logged = set(training.history[-1].metrics(1.0, True))
        training, figures = run_assessment(context, training, checkpoints)
        result |= figures | run_simulation(context, training, paths)
        result |= write_case_outputs(context, training.policy)
        recording.finish(result, logged)
