"""The `headrace-upload` command."""

import argparse
import sys
from pathlib import Path

from headrace.app.exit_status import exit_status, mlflow_errors
from headrace.base.errors import require
from headrace.tracking.journal import JOURNAL_FILE
from headrace.tracking.store import open_client, tracking_uri, ui_directions
from headrace.tracking.upload import Upload


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Send runs or sweeps to MLflow. What the store already has is not sent again."
    )
    parser.add_argument("folders", nargs="+", type=Path, help="searched with their subfolders")
    sys.exit(exit_status(lambda: _upload(parser.parse_args().folders)))


def _upload(folders: list[Path]) -> None:
    runs = []
    for folder in folders:
        found = sorted(journal.parent for journal in folder.rglob(JOURNAL_FILE))
        require(found, f"{folder} holds no run: there is no {JOURNAL_FILE} in it")
        runs += found
    uri = tracking_uri()
    with mlflow_errors(uri):
        client = open_client(uri)
        for run in runs:
            Upload(client, uri, run).send()
            print(f"Sent {run}")
    print(ui_directions(uri))
