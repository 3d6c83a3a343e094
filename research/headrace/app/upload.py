"""The `headrace-upload` command."""

import argparse
import sys
from pathlib import Path

from headrace.app.commands import FAILURE, exit_status
from headrace.model.errors import HeadraceError, require
from headrace.tracking.console import complain
from headrace.tracking.journal import JOURNAL_FILE
from headrace.tracking.store import open_client, tracking_uri, ui_command, without_credentials
from headrace.tracking.upload import Upload


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Send runs or sweeps to MLflow. What the store already has is not sent again."
    )
    parser.add_argument("folders", nargs="+", type=Path, help="searched with their subfolders")
    sys.exit(exit_status(lambda: _upload(parser.parse_args().folders)))


def _upload(folders: list[Path]) -> int:
    runs = []
    for folder in folders:
        found = sorted(journal.parent for journal in folder.rglob(JOURNAL_FILE))
        require(found, f"{folder} holds no run: there is no {JOURNAL_FILE} in it")
        runs += found
    uri = tracking_uri()
    try:
        client = open_client(uri)
        for run in runs:
            Upload(client, uri, run).send()
            print(f"Sent {run}")
    except HeadraceError:
        raise
    except Exception as error:
        complain(f"MLflow could not be reached or refused: {without_credentials(str(error), uri)}")
        return FAILURE
    print(f"MLflow UI:  {ui_command(uri)}")
    return 0
