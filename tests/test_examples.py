"""The examples run as they stand on their pages, and reach answers that are known."""

import pytest

from command import result
from doc_pages import PROJECT, run_page, shown_output


def run_example(name, folder):
    page = f"docs/examples/{name}.md"
    output, names = run_page(page, folder)
    assert (folder / f"{name}.png").exists()
    assert all(text in output for text in shown_output(page))
    return names


def test_the_sweep_nears_the_closed_form_and_gives_the_pages_table(tmp_path):
    names = run_example("sweep", tmp_path)
    errors = names["runs"].groupby(["tree", "branches.n"])["error_relative"].mean()
    assert errors.idxmin() == ("lhs", 40) and errors.min() < 0.02
    assert names["table"].to_markdown() in (PROJECT / "docs/examples/sweep.md").read_text("utf-8")
    assert r"\label{tab:errors}" in (tmp_path / "errors.tex").read_text()


def test_the_new_algorithm_reaches_the_optimum_from_python_and_from_the_command(tmp_path):
    names = run_example("algorithm", tmp_path)
    plain, new = names["trainings"].values()
    for training in plain + new:
        assert -1e-9 < 1 - training.bound / names["exact"] < 1e-4
    assert all(ours.lp_solves > its.lp_solves for ours, its in zip(new, plain, strict=True))
    assert result(tmp_path / "run")["lower_bound"] == pytest.approx(new[0].bound, rel=1e-12)


def test_the_battery_earns_what_dynamic_programming_says(tmp_path):
    names = run_example("battery", tmp_path)
    assert -1e-9 < names["training"].bound / names["exact"] - 1 < 1e-4


def test_the_river_reaches_the_extensive_form_and_its_policy_the_bound(tmp_path):
    names = run_example("river", tmp_path)
    assert names["bound"] == pytest.approx(names["exact"], rel=1e-8)
    cost = names["cost"]
    assert abs(cost.mean - names["training"].bound) < 3 * cost.deviation / cost.samples**0.5
