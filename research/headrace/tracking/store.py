"""Where the MLflow store is, and how to open it."""

import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from headrace.tracking.locks import lock
from headrace.tracking.moved_store import ARTIFACTS, follow_move

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SQLITE = "sqlite:///"
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # MLflow's own defaults would hold a finished run for minutes when the server is gone.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}


def tracking_uri() -> str:
    """The user's, or SQLite in the working folder."""
    return os.environ.get("MLFLOW_TRACKING_URI") or _sqlite_uri(Path.cwd() / "mlflow.db")


def _sqlite_uri(path: Path) -> str:
    return _SQLITE + str(path).replace("%", "%25").replace("?", "%3F")


def sqlite_file(uri: str) -> Path | None:
    if not uri.startswith(_SQLITE):
        return None
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])).absolute()


def without_credentials(text: str, uri: str) -> str:
    """`text` without the user, password or query of `uri`, wherever they appear."""
    if uri.startswith(_SQLITE):
        return text
    address, query = uri, ""
    if match := re.fullmatch(r"(.*?)\?(\w+=.*)", uri):
        address, query = match.groups()
    user = address.partition("://")[2].rpartition("@")[0]
    password = user.partition(":")[2] or user
    if user:
        text = text.replace(f"{user}@", "")
    for secret in (query, password, unquote(password)):
        text = text.replace(secret, "***") if secret else text
    return text


def brief_problem(error: Exception, uri: str) -> str:
    return " ".join(without_credentials(str(error) or type(error).__name__, uri).split())[:200]


def ui_directions(uri: str) -> str:
    # The UI opens on its pages for language models, where no run shows.
    return f'MLflow UI, with the runs under "Model training":\n  {_ui_command(uri)}'


def _ui_command(uri: str) -> str:
    if uri.startswith("http"):
        return without_credentials(uri, uri)
    beside = Path(sys.executable).with_name("mlflow")
    command = str(beside) if beside.exists() else "mlflow"
    store = shlex.quote(uri) if sqlite_file(uri) else '"$MLFLOW_TRACKING_URI"'
    return f"MLFLOW_DISABLE_TELEMETRY=true {shlex.quote(command)} ui --backend-store-uri {store}"


def open_client(uri: str) -> "MlflowClient":
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient  # takes seconds

    with creation_lock(uri):
        client = MlflowClient(uri)
        if database := sqlite_file(uri):
            follow_move(database)
        return client


def experiment_id(client: "MlflowClient", uri: str, name: str) -> str:
    """Find or create an experiment. Call it under `creation_lock`."""
    if (experiment := client.get_experiment_by_name(name)) is not None:
        if experiment.lifecycle_stage != "deleted":
            return experiment.experiment_id
        # A deleted experiment keeps its name from being used, and only a live one can be renamed.
        deleted = experiment.experiment_id
        client.restore_experiment(deleted)
        try:
            client.rename_experiment(deleted, f"{name} (deleted, id {deleted})")
        finally:
            client.delete_experiment(deleted)
    database = sqlite_file(uri)
    artifacts = (database.parent / ARTIFACTS).as_uri() if database else None
    return client.create_experiment(name, artifacts)


@contextmanager
def creation_lock(uri: str) -> Iterator[None]:
    """Let one process at a time create an SQLite store's tables, experiments and runs."""
    if (database := sqlite_file(uri)) is None:
        yield
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with database.with_name(f"{database.name}.lock").open("a") as file:
        lock(file)
        yield
