"""The benchmark still runs. Nothing here is timed."""

import json
import subprocess
import sys
from argparse import Namespace

import pandas as pd
import pytest

import headrace as hr
from headrace.experiments.benchmark import stage_models, turns
from headrace.experiments.benchmark.bench import Bench
from headrace.experiments.benchmark.cobre_case import write_cobre_case


def test_the_benchmark_writes_its_table(tmp_path, public_data):
    assert (public_data / "brazil-4").is_dir()
    command = [sys.executable, "-m", "headrace.experiments.benchmark", "data:brazil-4"]
    parts = ["--parts", "crossover", "time_to_bound", "cluster_estimate", "simulation"]
    subprocess.run(
        [*command, *parts, "--effort", "0.005"], cwd=tmp_path, check=True, capture_output=True
    )
    text = (tmp_path / "benchmark.md").read_text()
    assert text.count("## ") == 4 and "| 512 |" in text


def test_the_kinds_of_stage_are_what_their_labels_say():
    for build, rows in ((stage_models.lakes_305, 305), (stage_models.lakes_505, 505)):
        assert build().stages[1].state_matrix.shape == (rows, 50)
    assert len(stage_models.markov_producer().stages) == 1 + 23 * 5
    stage = stage_models.unit_commitment().stages[1]
    assert len(stage.integers) == 6 and len(stage.states) == 7


def test_a_trainee_reports_each_iteration(tmp_path):
    bench = Bench(Namespace(), tmp_path)
    with turns._in_turns(bench, None, "markov_producer", tmp_path, 2, 3) as trainees:
        history = trainees[turns.TODAY].history
    algorithm = hr.Algorithm(hr.IterationLimit(6), forward=hr.Forward(1))
    assert len(history) == 7
    assert history[-1].bound == hr.train(stage_models.markov_producer(), algorithm).bound


def test_a_commands_memory_leaves_out_the_benchmarks_own(tmp_path):
    held = b"x" * 2**29
    measured = Bench(Namespace(), tmp_path).headrace("--help", case=["case=inventory"])
    assert 10 < measured.megabytes < len(held) / 2**20


def test_the_cobre_case_carries_the_record_as_noise(tmp_path, public_data):
    system = hr.read_case(public_data / "brazil-4", 3)
    write_cobre_case(system, tmp_path, 5, None)
    noise, means = (
        pd.read_parquet(tmp_path / f"scenarios/{name}.parquet").query("stage_id == 1")
        for name in ("noise_openings", "inflow_seasonal_stats")
    )
    values = noise.pivot(index="opening_index", columns="entity_index", values="value").to_numpy()
    record = pd.read_csv(public_data / "brazil-4/inflows.csv").dropna().query("month == 2")
    inflows = means["mean_m3s"].to_numpy() + means["std_m3s"].to_numpy() * values
    assert inflows == pytest.approx(record[list(system.reservoirs.names)].to_numpy())
    assert len(json.loads((tmp_path / "system/thermals.json").read_text())["thermals"]) == 95


def test_a_case_that_cobre_cannot_take_is_refused(tmp_path):
    with pytest.raises(hr.InputError, match="only a simple case"):
        write_cobre_case(hr.brazil_case(3), tmp_path, 5, None)
