"""A sweep's main table and figure, which its parent run holds."""

from dataclasses import replace
from pathlib import Path

from headrace.base.errors import InputError
from headrace.reporting.pages.layout import Layout, read_layout
from headrace.reporting.pages.parts import check_names, make_figures, make_table
from headrace.reporting.pages.standard import main_figure, summary_part
from headrace.reporting.sources import WARM_UP, read_sweeps
from headrace.reporting.style import save
from headrace.reporting.words import Words
from headrace.tracking import run_folder as files
from headrace.tracking.sweep_folder import job_folders, read_plan

SUMMARY = f"{files.SUMMARY}/summary"


def write_summary(folder: Path, plots: bool = True) -> list[str]:
    """Write into the sweep's folder, and return the files' names: none if no job finished."""
    plan = read_plan(folder)
    begun = job_folders(folder, plan).items()
    if not any(files.is_finished(own) and plan["jobs"][at]["arm"] != WARM_UP for at, own in begun):
        return []
    sweep = read_sweeps([str(folder)])
    layout = replace(read_layout(plan.get("report")), parts=[])
    try:
        check_names(sweep, layout)
    except InputError:
        layout = Layout(labels=layout.labels)  # headrace-report will name the mistake
    words = Words.of(sweep.frame(), layout.labels)
    table = make_table(sweep, replace(summary_part(sweep, layout), columns=layout.columns), words)
    texts = {"md": table._repr_markdown_(), "csv": table.to_csv(), "tex": table.to_latex()}
    (folder / SUMMARY).parent.mkdir(exist_ok=True)
    for kind, text in texts.items():
        (folder / f"{SUMMARY}.{kind}").write_text(text, encoding="utf-8")
    if plots:
        [(figure, _)] = make_figures(sweep, main_figure(sweep, layout), words)
        save(figure, [folder / f"{SUMMARY}.png"])
    return [f"{SUMMARY}.{kind}" for kind in [*texts, *["png"] * plots]]
