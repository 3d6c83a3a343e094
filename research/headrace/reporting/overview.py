"""One page with the answers of all the studies' reports in a folder."""

from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

from headrace.base.errors import require
from headrace.base.files import read_record
from headrace.reporting import verdicts
from headrace.reporting.page import MANIFEST, MANIFEST_FORMAT
from headrace.reporting.tables import markdown_text

COMMAND = "`headrace-report --overview`"
QUESTIONS = (
    "Which sampler for the tree?",
    "Which sampler for the forward pass?",
    "How many branches?",
    "How many paths per iteration?",
    "Which cuts to keep?",
    "When to stop?",
    "How to bound the gap?",
    "What does risk aversion cost?",
)
TREE_SAMPLER, FORWARD_SAMPLER, BRANCHES, SCHEDULE, CUTS, STOPPING, ESTIMATOR, RISK = QUESTIONS
INTRODUCTION = f"""# What to choose

{COMMAND} wrote this page from the reports below, and each answer is computed from their runs. A
figure such as 5 ± 2 is a mean over seeds with its 95% interval. Where that interval holds 0, the
runs show no difference. A choice is the best of those tried in these very runs, so its lead may be
overstated. The answers hold for the cases and horizons named, and [the same
studies](../docs/studies.md) run on your own case.
"""


def write_overview(folder: Path) -> Path:
    page = folder / "README.md"
    is_free = not page.exists() or COMMAND in page.read_text("utf-8", "replace")
    require(is_free, f"{page} is no overview of reports; move it, or choose a folder with --out")
    paths = sorted(folder.glob(f"[!.]*/{MANIFEST}"), key=lambda path: path.parent.name)
    reports = {path.parent.name: read_record(path, MANIFEST_FORMAT) for path in paths}
    require(reports, f"{folder} holds no report; make one with headrace-report NAME")
    parts = [INTRODUCTION]
    for question in QUESTIONS:
        if answers := _answers(question, reports):
            parts.append(f"## {question}\n\n{answers}")
    page.write_text("\n".join([*parts, _verdict_counts(reports)]), encoding="utf-8")
    return page


def _answers(question: str, reports: dict[str, Any]) -> str:
    return "".join(
        f"- **{markdown_text(answer['choice'])}.** {markdown_text(answer['worth'])} "
        f"({_link(report['setting'], name)})\n"
        for name, report in reports.items()
        for answer in report.get("answers", [])
        if answer["question"] == question
    )


def _verdict_counts(reports: dict[str, Any]) -> str:
    names = [name.capitalize() for name in verdicts.VERDICTS]
    rows = [["Report", "Runs", *names], ["---", *["---:"] * (1 + len(names))]]
    for name, report in reports.items():
        counts = Counter(report.get("verdicts", []))
        cells = [str(counts[one] or "") for one in verdicts.VERDICTS]
        rows.append([_link(name, name), str(len(report["runs"])), *cells])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    count = "The table counts each report's verdicts on the papers' findings."
    return f"## The reports\n\n{count} {verdicts.RULE}\n\n{table}"


def _link(text: str, folder: str) -> str:
    return f"[{markdown_text(text)}]({quote(folder)}/README.md)"
