"""The store after what users do to it."""

import shutil
import sqlite3
from contextlib import closing

from command import SMALL, run_here, store
from headrace.tracking.journal import Journal, run_identity
from headrace.tracking.moved_store import follow_move
from headrace.tracking.store import open_client
from headrace.tracking.upload import Upload

BRIEF = [*SMALL, "tracking.plots=false", "assess=none", "simulate=none"]


def test_a_working_folder_is_copied_and_moved(tmp_path):
    first, copy, moved = (tmp_path / name for name in ("revisão 1", "copy", "moved (2)"))
    first.mkdir()
    run_here(first, "-m", *BRIEF, "seed=0,1")
    shutil.copytree(first, copy)
    before = set(first.rglob("mlartifacts/*"))
    run_here(copy, *BRIEF)
    assert set(first.rglob("mlartifacts/*")) == before
    assert all(one.info.artifact_uri.startswith(copy.as_uri()) for one in store(copy)[1])

    first.rename(moved)
    run_here(moved, program="headrace-report")
    assert (moved / "reports/headrace/tables/metrics.csv").exists() and not first.exists()


def test_a_deleted_experiment_stays_deleted(tmp_path):
    for seed in range(3):
        run_here(tmp_path, *BRIEF, f"seed={seed}")
        client, [logged] = store(tmp_path)
        assert logged.data.params["seed"] == str(seed)
        assert client.get_experiment(logged.info.experiment_id).name == "headrace"
        client.delete_experiment(logged.info.experiment_id)


def test_a_store_with_other_tables_is_left_as_it_is(tmp_path):
    database = tmp_path / "mlflow.db"
    (tmp_path / "mlartifacts/1").mkdir(parents=True)
    with closing(sqlite3.connect(database)) as newer:
        newer.executescript(
            "CREATE TABLE experiments (experiment_id, artifact_location);"
            "INSERT INTO experiments VALUES (0, 'file:///elsewhere/mlartifacts');"
            "CREATE TABLE runs (run_id, experiment_id, address);"
        )
    before = database.read_bytes()
    follow_move(database)
    assert database.read_bytes() == before


def test_names_that_mlflow_would_confuse_keep_their_values(tmp_path):
    uri = f"sqlite:///{tmp_path}/mlflow.db"
    client = open_client(uri)
    journal = Journal(tmp_path, run_identity("run", "headrace"))
    long = "x" * 250
    lines = [
        {"cap[SE]": 1, "cap(SE)": 2, "alone[1]": 3, "a[": 4, "a_": 5},
        {"alone(1)": 6, "cap[SE]": 1, f"{long}a": 7, f"{long}b": 8},
    ]
    for line in lines:
        journal.metrics(line, 0)
        journal.tags(line)
        journal.params({name: str(value) for name, value in line.items()})
        upload = Upload(client, uri, tmp_path)  # as another process would go on
        upload.send()
    journal.close()
    logged = client.get_run(upload.run_id).data
    names = {key: logged.tags.get(f"headrace.name_of.{key}", key) for key in logged.metrics}
    expected = lines[0] | lines[1]
    expected["alone_1_"] = expected.pop("alone[1]")
    for values in (logged.metrics, logged.params, logged.tags):
        assert {name: float(values[key]) for key, name in names.items()} == expected
