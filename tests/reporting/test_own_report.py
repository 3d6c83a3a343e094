"""A researcher's own model, which maximises, from its sweep to a paper's tables."""

import json
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import headrace as hr
from command import QUIET, result, run_here
from headrace.reporting.summary import write_summary

MODEL = """
import headrace as hr
from scipy import stats

def build(stages, discount):
    model = hr.Model(stages=stages, sense="max")
    for stage, price in zip(model.stages, [30, 20, 70]):
        level = stage.state("level", initial=20, upper=100)
        sold = stage.variable("sold", upper=45)
        inflow = stage.random("inflow", stats.uniform(0, 30))
        stage.constraint("water", level.outgoing <= level.incoming + inflow - sold)
        stage.objective(price * sold)
    return model
"""
STUDY = """
common: case=seller stopping.max_iterations=3 forward.paths=2 assess=pgp assess.paths=20
arms: {all: "simulate.paths=9 seed=0,1 branches.n=3,6"}
report:
  title: Selling & storing
  labels: {branches.n: Outcomes, upper_mean: Revenue}
  tables:
    mine: {caption: My table., metrics: [cost_tail], changes: upper_mean, against: {branches.n: 3}}
  figures:
    stages: {kind: stages}
"""
BRIEF = [*QUIET, "case=seller", "stopping.max_iterations=3", "forward.paths=2", "simulate=none"]
BRIEF += ["assess.paths=20", "assess.trees=2"]


def report(folder, *arguments, status=0):
    return run_here(folder, *arguments, program="headrace-report", status=status)


def sweep(folder, name, *overrides):
    run_here(folder, "--config-dir", "conf", "-m", *overrides, f"hydra.sweep.dir={name}")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "conf/case").mkdir(parents=True)
    (folder / "selling.py").write_text(MODEL)
    (folder / "conf/case/seller.yaml").write_text(
        "{_target_: selling.build, stages: 3, discount: 1}"
    )
    sweep(folder, "grid", *BRIEF, "cuts=all,level1", "branches.n=6,3", "seed=0,1")
    flags = ["--rows", "cuts", "--columns", "branches.n", "--metrics", "cuts", "gap_bound_relative"]
    assert not report(folder, "grid", *flags, "lower_bound", "upper_mean").err
    return folder


def test_one_key_goes_down_and_another_across(folder):
    tables = folder / "reports/grid/tables"
    widths = [result(folder / f"grid/{job}")["gap_bound_relative"] for job in (4, 5)]
    table = pd.read_csv(tables / "gap_bound_relative.csv").set_index("swept.cuts")
    assert table.loc["level1", "branches.n=6"] == pytest.approx(np.mean(widths))
    half = stats.t.ppf(0.975, 1) * stats.sem(widths)
    assert table.loc["level1", "branches.n=6 ±"] == pytest.approx(half)
    assert "| Cut removal | Branches: 3 | Branches: 6 |" in (tables / "cuts.md").read_text()


def test_a_key_and_a_metric_of_one_name_are_both_there(folder):
    table = pd.read_csv(folder / "reports/grid/tables/metrics.csv")
    assert list(table["swept.cuts"]) == ["all", "all", "level1", "level1"]
    assert table["cuts"][1] == np.mean([result(folder / f"grid/{job}")["cuts"] for job in (0, 1)])


def test_a_model_that_maximises_is_reported_in_its_own_sense(folder):
    page = (folder / "reports/grid/README.md").read_text()
    assert "Upper bound" in page and "Policy's profit" in page
    assert "cost" not in page.lower() and "lower bound" not in page.lower()


def test_the_printed_commands_reproduce_the_report(folder, tmp_path):
    shutil.copytree(folder / "conf", tmp_path / "conf")
    shutil.copy(folder / "selling.py", tmp_path)
    page = (folder / "reports/grid/README.md").read_text()
    for line in [line for line in page.splitlines() if line.startswith("    headrace")]:
        program, *arguments = shlex.split(line)
        run_here(tmp_path, *arguments, program=program)
    assert (tmp_path / "reports/grid/README.md").read_text() == page


def test_figures_are_one_column_wide(folder):
    figures = sorted((folder / "reports/grid/figures").glob("*.png"))
    assert len(figures) == 5
    for image in map(Image.open, figures):
        assert image.width / image.info["dpi"][0] == pytest.approx(3.4, abs=0.01)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_fit_a_column_and_can_be_cited(folder, tmp_path):
    long = pd.DataFrame({"name": [f"λ & {at}% " * 5 for at in range(60)], "seed": 0, "x": -1.5})
    texts = [path.read_text() for path in (folder / "reports/grid/tables").glob("*.tex")]
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
    body = "".join(texts) + hr.tabulate(long, "x").to_latex("tab:a b")
    (tmp_path / "a.tex").write_text(start + body + r"\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout and b"too large" not in done.stdout
    assert r"\newlabel{tab:upper_mean}" in (tmp_path / "a.aux").read_text()


def test_sweeps_are_joined_by_what_differs_between_them(folder):
    sweep(folder, "more", *BRIEF, "tree=mc", "branches.n=3", "seed=1,2")
    sweep(folder, "again", *BRIEF, "tree=mc", "branches.n=3", "seed=2")
    with pytest.warns(UserWarning, match="repeated by a later run"):
        runs = hr.read_runs(folder / "grid", folder / "more", folder / "again")
    assert list(runs.columns[:4]) == ["swept.cuts", "branches.n", "tree", "seed"]
    assert runs.iloc[-1, :4].tolist() == ["all", 3, "mc", 2] and len(runs) == 10
    assert runs["upper_mean"].iloc[-2] == result(folder / "more/0")["upper_mean"]
    table = hr.tabulate(runs, "upper_mean", rows="cuts", columns="branches.n").to_frame()
    assert list(table["tree"]) == ["rqmc", "mc", "rqmc"]  # and not pooled


def test_histories_are_drawn_as_the_mean_and_range_over_seeds(folder):
    histories = hr.read_histories(folder / "grid")
    bounds, forward = hr.plot_convergence(histories, x="lp_solves").axes
    own = [pd.read_csv(folder / f"grid/{job}/iterations.csv") for job in (2, 3)]
    assert np.allclose(bounds.lines[0].get_ydata(), (own[0].lower_bound + own[1].lower_bound) / 2)
    assert (len(bounds.lines), len(bounds.collections)) == (4, 4)
    assert (bounds.get_ylabel(), forward.get_ylabel()) == ("Upper bound", "Forward profit")


def test_the_parts_of_an_interval_add_up_to_it(folder):
    runs = hr.read_runs(folder / "grid").query("`swept.cuts` == 'all' and `branches.n` == 3")
    [axes] = hr.plot_interval_parts(runs).axes
    total = sum(bar.get_width() for bar in axes.patches)
    assert total == pytest.approx(100 * runs["gap_bound_relative"].mean())


def test_a_sweeps_summary_comes_from_its_folder(folder):
    names = write_summary(folder / "grid")
    assert all((folder / "grid" / name).is_file() for name in names) and len(names) == 4
    assert len(pd.read_csv(folder / "grid/summary/summary.csv")) == 4


def test_a_study_file_holds_the_labels_and_the_layout(folder):
    # It has the name of a built-in study, and is not taken for that.
    (folder / "risk.yaml").write_text(STUDY)
    run_here(folder, "--config-dir", "conf", "-m", "experiment=risk.yaml", *QUIET)
    (folder / "risk.yaml").write_text(STUDY.replace("Outcomes", "Children"))
    report(folder, "risk")
    page = (folder / "reports/risk/README.md").read_text()
    assert "| Children | 5% quantile of the profit | Change in revenue, % |" in page
    files = json.loads((folder / "reports/risk/manifest.json").read_text())["files"]
    assert "figures/stages.pdf" in files and "tables/metrics.csv" not in files

    (folder / "risk.yaml").write_text(STUDY.replace("caption", "captoin"))
    refusal = run_here(folder, "-m", "experiment=risk.yaml", status=2).err
    assert "report.tables.mine: unknown key 'captoin'; did you mean 'caption'?" in refusal
    (folder / "risk.yaml").unlink()
    report(folder, "risk")
    assert "| Outcomes |" in (folder / "reports/risk/README.md").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rows", "branche"], "unknown key 'branche'"),
        (["--columns", "seed"], "seed cannot be a key"),
        (["--rows", "cuts", "--columns", "cuts"], "named twice"),
        (["--against", "cuts"], "takes KEY=VALUE"),
        (["--against", "cuts=last"], "unknown value of cuts 'last'"),
        (["nowhere"], "'nowhere' is no sweep's folder"),
    ],
)
def test_a_mistake_is_named(folder, flags, words):
    assert words in report(folder, "grid", *flags, "--out", "wrong", status=2).err


@pytest.mark.parametrize("sense", ["min", "max"])
def test_only_a_clear_winner_is_bold(sense):
    runs = pd.DataFrame({"tree": [*"aaabbb"] * 2, "n": [1] * 6 + [2] * 6, "seed": [0, 1, 2] * 4})
    runs["upper_mean"] = [2192, 2205, 2218, 2300, 2314, 2326, 10, 20, 30, 12, 19, 32]
    table = hr.tabulate(runs.assign(sense=sense), "upper_mean", columns="n").to_markdown()
    assert table.count("**") == 2
    assert ("**2,205 ± 32**" if sense == "min" else "**2,313 ± 32**") in table
