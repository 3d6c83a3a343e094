"""The store after what users do to it."""

import shutil

from command import SMALL, run_here, store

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
