"""Point an SQLite store at the artifacts beside it, after their folder was moved or copied.

MLflow stores absolute addresses and has no call to change them, so this edits its two columns.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

ARTIFACTS = "mlartifacts"


def follow_move(database: Path) -> None:
    folder = database.parent / ARTIFACTS
    here = folder.as_uri()
    # A store that cannot be written, or whose tables differ from those known here, stays as it
    # is: MLflow still reads it, and looks for artifacts where it put them.
    with suppress(sqlite3.Error), closing(sqlite3.connect(database)) as store, store:
        elsewhere = store.execute(
            "SELECT experiment_id, artifact_location FROM experiments "
            "WHERE artifact_location LIKE ? AND artifact_location != ?",
            (f"file://%/{ARTIFACTS}", here),
        )
        for experiment, there in elsewhere.fetchall():
            runs = store.execute(
                "SELECT run_uuid, artifact_uri FROM runs "
                "WHERE experiment_id = ? AND artifact_uri IS NOT NULL",
                (experiment,),
            )
            # An address changes only if its files have come along.
            moved = [
                (here + address.removeprefix(there), run)
                for run, address in runs.fetchall()
                if address.startswith(f"{there}/") and (folder / run).is_dir()
            ]
            store.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved)
            if moved:
                store.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (here, experiment),
                )
