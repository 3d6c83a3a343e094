"""The training step: start or resume, train under observers, and keep the policy."""

from pathlib import Path

import numpy as np

from headrace.app.config.building import naming
from headrace.app.job.context import Context
from headrace.app.job.finished_trees import FinishedTrees
from headrace.app.job.outputs import Outputs, Result
from headrace.app.signals import Interrupted
from headrace.model.earlier_identity import fingerprint
from headrace.policy.stored import read_policy
from headrace.sddp.checkpoint import Checkpoint, Checkpointer
from headrace.sddp.observers import Observer
from headrace.sddp.records import Iteration
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files


def prepare_training(context: Context) -> tuple[Training, FinishedTrees]:
    """This writes nothing, so a job that it refuses leaves no trace."""
    job, settings, communicator = context.job, context.settings, context.communicator
    is_first, earlier = communicator.rank == 0, Path(job.resume_from or "")
    finished = FinishedTrees(
        Path(job.folder), fingerprint(context.case.problem) if is_first else ""
    )
    tree = settings.sample_tree(context.case.problem)
    # A checkpoint holds all that a warm start gave, so its policy may be gone by now.
    if job.resume_from and (saved := Checkpoint.read(earlier / files.CHECKPOINT, communicator)):
        training = saved.training(tree, settings.algorithm, settings.stream, communicator)
        finished.trees = communicator.broadcast(finished.read(earlier) if is_first else {})
        return training, finished
    with naming("warm_start"):
        old = read_policy(settings.warm_start) if settings.warm_start and is_first else None
    old = communicator.broadcast(old)
    return Training(tree, settings.algorithm, settings.stream, communicator, old), finished


def run_training(context: Context, training: Training, data_hash: str) -> Result:
    observers: list[Observer] = []
    if outputs := context.outputs:
        outputs.tracker.tags({"data_hash": data_hash})
        log = _logger(outputs)
        if training.warm_start:
            outputs.console.say(str(training.warm_start))
            outputs.tracker.tags({"warm_start_use": str(training.warm_start)})
        if training.history:
            outputs.console.say(f"Resuming after iteration {len(training.history):,}")
        for record in training.history:
            log(record)
        limit = getattr(training.algorithm.stopping, "limit", context.settings.max_iterations)
        show = _progress(outputs, training, limit)
        path = Path(context.job.folder) / files.CHECKPOINT
        observers = [log, show, Checkpointer(path, context.settings.checkpoint.seconds)]
    training.run([*observers, _stopper(context)])
    if outputs:
        _write_training(outputs, training, context.title)
    return _training_result(training)


def _logger(outputs: Outputs) -> Observer:
    return lambda record: outputs.tracker.iteration(record.number, record.metrics())


def _progress(outputs: Outputs, training: Training, limit: int) -> Observer:
    def show(record: Iteration) -> None:
        sign = training.tree.sign
        detail = f"bound {sign * record.bound:.6g}  forward {sign * record.forward.mean:.6g}"
        outputs.console.progress("Training", record.number, limit, detail)

    return show


def _stopper(context: Context) -> Observer:
    def stop_if_asked(record: Iteration) -> None:
        # All ranks must break off after the same iteration, whichever of them got the signal.
        signal = np.array([float(context.stop.number)])
        context.communicator.maximum(signal)
        if signal[0]:
            raise Interrupted(int(signal[0]))

    return stop_if_asked


def _write_training(outputs: Outputs, training: Training, title: str) -> None:
    table = training.iterations
    outputs.text(files.ITERATIONS, table.to_csv(index=False))
    outputs.file(files.POLICY, training.policy.save)
    if outputs.wants_plots:
        from headrace.reporting.run_figures import plot_convergence

        name = f"{files.PLOTS}/convergence.png"
        outputs.file(name, lambda path: plot_convergence(path, table, title))


def _training_result(training: Training) -> Result:
    last, tree = training.history[-1], training.tree
    graph = {"nodes": len(tree.stages), "has_cycle": tree.graph.is_cyclic}
    return {
        "sense": "max" if tree.maximise else "min",
        "stages": tree.length,
        **(graph if not tree.graph.is_numbered else {}),
        **({"has_integers": True} if tree.has_integers else {}),
        "risk_neutral": training.algorithm.risk.is_neutral,
        "tree_is_exact": tree.is_exact,
        "lower_bound": training.bound,
        "iterations": last.number,
        "stop_reason": training.stop_reason,
        "lp_solves": last.lp_solves,
        "handovers": last.handovers,
        "weak_cuts": last.weak_cuts,
        "cuts": last.cuts,
        "feasibility_cuts": training.feasibility_cuts,
        "train_seconds": last.seconds,
        "compiled_stages": training.compiled_stages,
        **{f"fired/{name}": number for name, number in sorted(training.first_fired.items())},
    }
