"""One page with the answers of all the studies' reports in a folder."""

from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

from headrace.base.errors import require
from headrace.base.files import read_record
from headrace.reporting.pages import verdicts
from headrace.reporting.pages.page import MANIFEST, MANIFEST_FORMAT
from headrace.reporting.tables import markdown_text

COMMAND = "`headrace-report --overview`"
INTRODUCTION = f"""# What to choose

{COMMAND} wrote this page from the reports below. A figure such as 5 ± 2 is a mean over seeds
with its 95% interval. A choice is the best of those tried in these very runs, so its lead may be
overstated. Each report says how it weighs gain against cost. The advice holds for the cases and
horizons named, and [the same studies](../docs/guides/studies.md) run on your own case.
"""


def write_overview(folder: Path) -> Path:
    page = folder / "README.md"
    is_free = not page.exists() or COMMAND in page.read_text("utf-8", "replace")
    require(is_free, f"{page} is no overview of reports; move it, or choose a folder with --out")
    paths = sorted(folder.glob(f"[!.]*/{MANIFEST}"), key=lambda path: path.parent.name)
    reports = {path.parent.name: read_record(path, MANIFEST_FORMAT) for path in paths}
    require(reports, f"{folder} holds no report; make one with headrace-report NAME")
    parts = [INTRODUCTION, _advice(reports), _verdict_counts(reports)]
    page.write_text("\n".join(filter(None, parts)), encoding="utf-8")
    return page


def _advice(reports: dict[str, Any]) -> str:
    """The answers of earlier releases have no gain and cost apart, so the link must do."""
    rows = [
        [
            markdown_text(answer["question"]),
            f"**{markdown_text(answer['choice'])}**",
            *(markdown_text(answer.get(side, "see the report")) for side in ("gain", "cost")),
            f"{_link(report['setting'], name)}. {markdown_text(answer.get('margin', ''))}".strip(),
        ]
        for name, report in reports.items()
        for answer in report.get("answers", [])
    ]
    header = ["Question", "Advice", "It gains", "It costs", "Evidence"]
    return _table([header, ["---"] * len(header), *rows]) if rows else ""


def _table(rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _verdict_counts(reports: dict[str, Any]) -> str:
    names = [name.capitalize() for name in verdicts.VERDICTS]
    rows = [["Report", "Runs", *names], ["---", *["---:"] * (1 + len(names))]]
    for name, report in reports.items():
        counts = Counter(report.get("verdicts", []))
        cells = [str(counts[one] or "") for one in verdicts.VERDICTS]
        rows.append([_link(name, name), str(len(report["runs"])), *cells])
    count = "The table counts each report's verdicts on the papers' findings."
    return f"## The reports\n\n{count} {verdicts.RULE}\n\n{_table(rows)}"


def _link(text: str, folder: str) -> str:
    return f"[{markdown_text(text)}]({quote(folder)}/README.md)"
