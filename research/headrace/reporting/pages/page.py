"""One report's folder: a short page, its tables and figures, and a manifest."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from headrace.base.errors import naming, require
from headrace.base.files import write_record
from headrace.reporting.effects import RISK
from headrace.reporting.pages import verdicts
from headrace.reporting.pages.layout import Layout, Part
from headrace.reporting.pages.parts import make_figures, make_table
from headrace.reporting.style import save
from headrace.reporting.sweeps import Sweep
from headrace.reporting.tables import Table, markdown_text
from headrace.reporting.words import Words
from headrace.sampling.estimates import Estimate

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1
SYNTHETIC = "Synthetic data."


class Page:
    def __init__(self, folder: Path, sweep: Sweep, layout: Layout) -> None:
        self._folder = folder
        self._sweep = sweep
        self.layout = layout
        self.words = Words.of(sweep.frame(), layout.labels)
        self.faults = list(sweep.faults)
        self._findings: list[str] = []
        self._notes: list[str] = []
        self._body: list[str] = []
        self._links: list[str] = []
        self._claims: list[dict[str, Any]] = []
        self._verdicts: list[str] = []
        self._answers: list[dict[str, str]] = []
        self._setting = ""
        self._size: list[str] = []

    def finding(self, text: str) -> None:
        self._findings.append(f"- {markdown_text(text)}\n")

    def note(self, text: str) -> None:
        """A paragraph below the findings."""
        self._notes.append(f"{markdown_text(text)}\n")

    def claim(self, subject: str, ours: Estimate, theirs: verdicts.Claim, unlike: str = "") -> None:
        """Put our figure beside a paper's. There is no verdict if `unlike` gives a reason."""
        verdict = verdicts.NOT_COMPARABLE if unlike else verdicts.verdict(ours, theirs)
        self._verdicts.append(verdict)
        if unlike:
            verdict += f": {unlike}"
        elif verdict == verdicts.CANNOT_TELL and verdicts.has_same_direction(ours, theirs):
            verdict += " the size; same direction"
        row = {"Figure": subject, "Here": ours, "Paper": theirs.words, "Verdict": verdict}
        self._claims.append(row)

    def advise(self, question: str, choice: str, gain: str, cost: str, margin: str = "") -> None:
        """A recommendation, which the overview of all reports repeats."""
        worth = f"It gains: {gain}. It costs: {cost}. {margin}".strip()
        answer = {"question": question, "choice": choice, "worth": worth}
        self._answers.append(answer | {"gain": gain, "cost": cost, "margin": margin})
        self._findings.append(f"- {question} **{markdown_text(choice)}.** {markdown_text(worth)}\n")

    def size(self, setting: str, *paragraphs: str) -> None:
        """What was run: in a few words for the overview, and at length for this page."""
        self._setting = setting
        self._size = [markdown_text(text) + "\n" for text in paragraphs]

    def add(self, part: Part, risk: float) -> None:
        """`risk` is that of a table's bold cells."""
        if part.kind == "table":
            self.table(part.name, make_table(self._sweep, part, self.words, risk))
            return
        for index, (figure, caption) in enumerate(make_figures(self._sweep, part, self.words)):
            self.figure(f"{part.name}_{index + 1}" if index else part.name, caption, figure)

    def rows(self, name: str, caption: str, rows: pd.DataFrame | Iterable[dict[str, Any]]) -> None:
        self.table(name, Table(pd.DataFrame(rows), caption))

    def table(self, name: str, table: Table, is_shown: bool = True) -> None:
        """The page only links to one that is not shown."""
        text = self._write_table(name, table)
        if is_shown:
            self._body.append(text)
        else:
            self._links.append(f"- [{name}](tables/{name}.md): {markdown_text(table.caption)}\n")

    def data(self, name: str, table: pd.DataFrame, caption: str) -> None:
        """A table that is too large for a page, and so is written as CSV alone."""
        own = table.assign(Data="synthetic") if self._sweep.is_synthetic else table
        self._write(f"tables/{name}.csv", Table(own).to_csv())
        self._links.append(f"- [{name}](tables/{name}.csv): {markdown_text(caption)}\n")

    def _write_table(self, name: str, table: Table) -> str:
        require(not (self._folder / f"tables/{name}.md").exists(), f"two tables are called {name}")
        table = replace(table, caption=self._labelled(table.caption))
        text = table._repr_markdown_()
        self._write(f"tables/{name}.md", text)
        self._write(f"tables/{name}.tex", table.to_latex(f"tab:{name}"))
        if self._sweep.is_synthetic:
            table = Table(table.to_frame().assign(Data="synthetic"))
        self._write(f"tables/{name}.csv", table.to_csv())
        return text

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        save(figure, [self._folder / "figures" / f"{name}.{kind}" for kind in ("png", "pdf")])
        caption = markdown_text(self._labelled(caption))
        self._body.append(f"{caption}\n\n![{name}](figures/{name}.png)\n")

    @contextmanager
    def incomplete_if_lacking(self, name: str) -> Iterator[None]:
        try:
            with naming(name):
                yield
        except LookupError as error:
            self.faults.append(f"the {name} part is incomplete for want of: {error}")

    def finish(self, commands: Sequence[str]) -> None:
        sweep = self._sweep
        title = self.layout.title or " and ".join(plan["parent"]["name"] for plan in sweep.plans)
        text = self._labelled(self.layout.text or f"{len(sweep.runs)} runs.")
        parts = [f"# {markdown_text(title)}\n", markdown_text(text) + "\n"]
        parts.append("".join(f"    {' '.join(command.splitlines())}\n" for command in commands))
        parts += [markdown_text(remark) + "\n" for remark in sweep.remarks]
        if self.faults:
            listed = "".join(f"- {markdown_text(fault)}\n" for fault in self.faults)
            parts.append(f"## Missing, failed or repeated runs\n\n{listed}")
        if self._findings or self._claims:
            parts += ["## Findings\n", "".join(self._findings), *self._notes]
        if self._claims:
            table = Table(pd.DataFrame(self._claims), "Our figures beside the paper's.")
            parts += [self._write_table("verdicts", table), verdicts.RULE + "\n"]
        if self._size:
            parts += ["## Size and convergence\n", *self._size]
        parts += ["## Tables and figures\n", *self._body]
        if self._links:
            parts.append(f"## Further tables\n\n{''.join(self._links)}")
        self._write("README.md", "\n".join(filter(None, parts)))
        summary = {"setting": self._setting, "answers": self._answers, "verdicts": self._verdicts}
        manifest = _manifest(sweep, self.faults) | summary | {"commands": list(commands)}
        write_record(self._folder / MANIFEST, MANIFEST_FORMAT, manifest)

    def _labelled(self, text: str) -> str:
        is_due = self._sweep.is_synthetic and not text.endswith(SYNTHETIC)
        return f"{text} {SYNTHETIC}" if is_due else text

    def _write(self, name: str, text: str) -> None:
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self._folder / name).write_text(text, encoding="utf-8")


Section = Callable[[Page, Sweep], None]


def write_report(
    folder: Path, sweep: Sweep, layout: Layout, sections: Sequence[Section], commands: Sequence[str]
) -> list[str]:
    """Replace the report in `folder`, and return its faults. `commands` reproduce it."""
    is_free = not folder.exists() or not any(folder.iterdir()) or (folder / MANIFEST).exists()
    require(is_free, f"{folder} holds something else than a report; choose another with --out")
    draft = folder.absolute().with_name(f".{folder.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    page = Page(draft, sweep, layout)
    tables = sum(part.kind == "table" for part in layout.parts)
    try:
        for part in layout.parts:
            with page.incomplete_if_lacking(part.name):
                page.add(part, RISK / max(tables, 1))
        for section in sections:
            with page.incomplete_if_lacking(section.__name__):
                section(page, sweep)
        page.finish(commands)
        _replace_generated(folder, draft)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return page.faults


def _replace_generated(folder: Path, draft: Path) -> None:
    """Remove the files of the last report, but not those that a user has put beside them."""
    made = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
    if (folder / MANIFEST).exists():
        stale = json.loads((folder / MANIFEST).read_bytes()).get("files", [])
        for path in folder.rglob("*"):
            if path.relative_to(folder).as_posix() in stale:
                path.unlink()
    manifest = json.loads((draft / MANIFEST).read_bytes())
    write_record(draft / MANIFEST, MANIFEST_FORMAT, manifest | {"files": made})
    shutil.copytree(draft, folder, dirs_exist_ok=True)


def _manifest(sweep: Sweep, faults: list[str]) -> dict[str, Any]:
    """The config is that of the first run, and each run lists the overrides that made it."""
    plan, first = sweep.plans[0], sweep.first
    return {
        "study": plan["study"],
        "size": plan["size"],
        "arguments": plan["arguments"],
        "faults": faults,
        "versions": {
            key: value for key, value in sorted(first.tags.items()) if key.startswith("version.")
        },
        "config": dict(sorted(first.params.items())),
        "runs": [
            {
                "name": run.name,
                "overrides": " ".join(run.job["overrides"]),
                "seed": run["seed"],
                "data_hash": run.tags["data_hash"],
                "git_commit": run.tags["git_commit"],
                "processor": run.tags.get("processor", "unknown"),
            }
            for run in sweep.runs
        ],
    }
