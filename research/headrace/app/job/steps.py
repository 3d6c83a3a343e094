"""The steps of one job, which every rank takes together: train, assess, simulate."""

from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace

from headrace.app.config.building import use_working_folder
from headrace.app.config.cases import load_job
from headrace.app.config.inputs import changed_inputs
from headrace.app.config.job import Job
from headrace.app.job.assessment import check_assessment, check_interval, run_assessment
from headrace.app.job.case_outputs import describe_case, write_case_outputs
from headrace.app.job.context import Context
from headrace.app.job.cpu_clock import CpuClock
from headrace.app.job.prices import judge_prices
from headrace.app.job.recording import Recording
from headrace.app.job.simulation import run_simulation, simulation_paths
from headrace.app.job.training import prepare_training, run_training
from headrace.app.job.water_values import write_water_values
from headrace.app.signals import StopRequest
from headrace.base.errors import InputError
from headrace.base.waiting import announced
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator


def run_job(job: Job, communicator: Communicator, stop: StopRequest) -> None:
    use_working_folder()
    with (
        one_blas_thread(),
        Recording(job, communicator.rank == 0) as recording,
        communicator.shared_failures(),
        ExitStack() as working_folder,
    ):
        # A sweep accounts for every job in MLflow. A single run that is refused leaves no
        # trace, and a refused resume leaves the earlier run as it was.
        if job.sweep:
            recording.start()
        with announced("Reading the case and fitting its random process"):
            context = Context(job, *load_job(job), communicator, stop)
        check_assessment(context)
        paths = simulation_paths(context)
        with (
            announced("Sampling the tree and deriving floors for the future cost"),
            _naming_changes(job),
        ):
            training, finished = prepare_training(context)
        check_interval(context, training.tree)

        context = replace(context, outputs=recording.start())
        if job.works_in_folder and communicator.rank == 0:
            working_folder.enter_context(chdir(job.folder))
        describe_case(context, training)
        clock = CpuClock(context)
        result = run_training(context, training, finished.label) | clock.lap("train_cpu_seconds")
        logged = set(training.history[-1].metrics(1.0, True))
        training, figures = run_assessment(context, training, finished)
        result |= figures | clock.lap("assess_cpu_seconds")
        prices = judge_prices(context, training)
        result |= prices.result | run_simulation(context, training, paths, prices.warning)
        write_water_values(context, training.policy)
        result |= write_case_outputs(context, training.policy)
        if context.outputs and prices.warning:
            context.outputs.console.warn(prices.warning)
        recording.finish(result, logged)


@contextmanager
def _naming_changes(job: Job) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if changes := changed_inputs(job):
            raise type(error)(f"{error}.{changes}") from None
        raise
