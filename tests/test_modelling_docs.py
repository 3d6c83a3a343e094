import json
import math
import tempfile

import pytest

import headrace as hr
from doc_pages import run_page, shown_output


def test_the_tutorial_goes_from_an_empty_folder_to_a_sweep(tmp_path):
    output, names = run_page("docs/start/tutorial.md", tmp_path)
    assert len((tmp_path / "first.py").read_text().splitlines()) <= 20
    assert "gap at most" in output
    exact = hr.solve_extensive_form(names["training"].tree)
    assert names["training"].bound == pytest.approx(exact, rel=1e-3)
    assert names["decision"].marginal_values["volume"] == pytest.approx(100)
    assert (tmp_path / "water_values.png").exists() and (tmp_path / "paths.png").exists()
    assert names["results"]["lower_bound"].nunique() == 4
    assert (names["results"]["gap_bound"] > 0).all()


def test_the_modelling_page(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    output, names = run_page("docs/guides/modelling.md", tmp_path)
    assert names["training"].bound == pytest.approx(names["exact"])
    cascade = names["river_training"]
    assert cascade.bound == pytest.approx(hr.solve_extensive_form(cascade.tree))
    assert 0 <= names["diet_bound"] - 3 * math.log(2) <= names["diet"].tangent_error
    [message] = shown_output("docs/guides/modelling.md")
    assert message in output


def test_the_sof_page(tmp_path):
    _, names = run_page("docs/reference/sof.md", tmp_path)
    exact = hr.solve_extensive_form(names["tree"])
    assert names["training"].bound == pytest.approx(exact)
    result = json.loads((tmp_path / "run" / "result.json").read_text())
    assert result["lower_bound"] == pytest.approx(exact)
    assert len(hr.read_sof(tmp_path / "inventory.sof.json").problem.stages) == 3
