"""Log a training to MLflow from Python, without Hydra."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import fields
from datetime import datetime
from os import PathLike
from pathlib import Path

from headrace.base.errors import require_type
from headrace.base.files import replacing
from headrace.model.earlier_identity import fingerprint
from headrace.sddp.records import Iteration
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files
from headrace.tracking.journal import DATA_TAG, logged_data, run_identity
from headrace.tracking.provenance import provenance
from headrace.tracking.tracker import Tracker


class MlflowLog:
    """An observer that logs a training as the command does: its metrics, policy and iterations.

    The store is `MLFLOW_TRACKING_URI`, or else `mlflow.db` in the working folder. Each new training
    is a new run, and a continued one stays in its run. Only rank 0 logs.

    Parameters
    ----------
    experiment
        The MLflow experiment, which is created if it is new.
    name
        The run's name; by default "training".
    params
        Logged as text, beside the algorithm's strategies, the seed and the sizes of the tree.
    folder
        For the run's files; by default a new one under `outputs`. A training that goes on from a
        checkpoint continues the run that it finds there.

    Attributes
    ----------
    folder : pathlib.Path or None
        Where the latest training's `policy.npz`, `iterations.csv` and journal are.

    Warns
    -----
    UserWarning
        If the store did not get all of a run. The training is not harmed, and
        `headrace-upload FOLDER` sends the rest later.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> log = hr.MlflowLog("notebook", name="first try", params={"season": "dry"})
    >>> log
    MlflowLog('notebook', name='first try')

    Training with it starts the run:

    >>> algorithm = hr.Algorithm(hr.IterationLimit(5))
    >>> training = hr.train(inventory(stages=3), algorithm, observers=[log])  # doctest: +SKIP
    """

    def __init__(
        self,
        experiment: str = "headrace",
        name: str | None = None,
        params: Mapping[str, object] | None = None,
        folder: str | PathLike[str] | None = None,
    ) -> None:
        require_type("experiment", experiment, str, "a name")
        require_type("params", params or {}, Mapping, "a dictionary")
        self.experiment, self.name, self.params = experiment, name, dict(params or {})
        self.folder = None if folder is None else Path(folder).expanduser().absolute()
        self._has_own_folder = folder is None
        self._tracker: Tracker | None = None
        self._claim = ExitStack()

    def __repr__(self) -> str:
        return f"MlflowLog({self.experiment!r}, name={self.name!r})"

    def begin(self, training: Training) -> None:
        """Open the run, or go on with it, and log the iterations that `training` already has."""
        if training.communicator.rank > 0:
            return
        data = fingerprint(training.tree.source)
        goes_on = self.folder and training.history and logged_data(self.folder) == data
        if self.folder is None or (self._has_own_folder and not goes_on):
            self.folder = Path("outputs", f"{datetime.now():%Y-%m-%d/%H-%M-%S.%f}").absolute()
        with ExitStack() as claim:
            claim.enter_context(files.claimed(self.folder))
            if not goes_on:
                files.set_aside(self.folder)
            identity = run_identity(str(self.name or "training"), self.experiment)
            self._tracker = tracker = Tracker(self.folder, identity, is_enabled=True)
            self._claim = claim.pop_all()
        params = _described(training) | self.params
        tracker.params({str(key): str(value) for key, value in params.items()})
        tracker.tags(provenance() | {DATA_TAG: data, "mpi_ranks": training.communicator.size})
        for record in training.history:
            self(record)

    def __call__(self, record: Iteration) -> None:
        if self._tracker:
            self._tracker.iteration(record.number, record.metrics())

    def end(self, training: Training, error: BaseException | None) -> None:
        """Save the policy unless `error` is a failure, and wait until MLflow has the run."""
        tracker, self._tracker = self._tracker, None
        if not tracker:
            return
        status = "FAILED" if isinstance(error, Exception) else "KILLED" if error else "FINISHED"
        with self._claim:
            try:
                if status == "FAILED":
                    tracker.tags({"error": error})
                elif training.history:
                    self._save(training, tracker)
            finally:
                if warning := tracker.finish(status):
                    warnings.warn(warning, stacklevel=2)

    def _save(self, training: Training, tracker: Tracker) -> None:
        assert self.folder is not None
        training.policy.save(self.folder / files.POLICY)
        with replacing(self.folder / files.ITERATIONS) as file:
            file.write(training.iterations.to_csv(index=False).encode())
        tracker.artifact(files.POLICY)
        tracker.artifact(files.ITERATIONS)
        tracker.tags({"stop_reason": training.stop_reason or "interrupted"})


def _described(training: Training) -> dict[str, object]:
    algorithm, tree = training.algorithm, training.tree
    strategies = {field.name: getattr(algorithm, field.name) for field in fields(algorithm)}
    sizes = {"stages": tree.length, "branches": tree.branches}
    sizes |= {"nodes": len(tree.stages)} if not tree.graph.is_numbered else {}
    return strategies | sizes | {"seed": training.stream.seed}
