"""One report's folder: a short page, its tables and figures, and a manifest."""

import json
import shlex
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.base.errors import require
from headrace.base.files import write_record
from headrace.reporting import tables, verdicts
from headrace.reporting.style import abbreviate_ticks, panels
from headrace.reporting.sweeps import Sweep
from headrace.reporting.tables import markdown_text
from headrace.sampling.estimates import Estimate

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1


class Page:
    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self._folder, self._sweep = folder, sweep
        self._findings: list[str] = []
        self._body: list[str] = []
        self._claims: list[dict[str, Any]] = []
        self._verdicts: list[str] = []
        self._answers: list[dict[str, str]] = []
        self._setting, self._size = "", list[str]()
        self.faults = list(sweep.faults)

    def finding(self, ours: str, theirs: str = "", agrees: bool = True) -> None:
        """What the numbers show and, against an exact value or an aim, whether they meet it."""
        verdict = f" **{'Agrees' if agrees else 'Disagrees'}:** {markdown_text(theirs)}"
        self._findings.append(f"- {markdown_text(ours)}{verdict if theirs else ''}")

    def claim(self, subject: str, ours: Estimate, theirs: verdicts.Claim) -> None:
        """Put our figure beside a paper's, with the verdict of the common rule."""
        verdict = verdicts.verdict(ours, theirs)
        self._verdicts.append(verdict)
        if verdict == verdicts.CANNOT_TELL and verdicts.has_same_direction(ours, theirs):
            verdict += " the size; same direction"
        row = {"Figure": subject, "Here": ours, "Paper": theirs.words, "Verdict": verdict}
        self._claims.append(row)

    def answer(self, question: str, choice: str, worth: str) -> None:
        """A finding that the overview of all reports repeats."""
        self._answers.append({"question": question, "choice": choice, "worth": worth})
        self._findings.append(f"- {question} **{markdown_text(choice)}.** {markdown_text(worth)}")

    def size(self, setting: str, *paragraphs: str) -> None:
        """What was run: in a few words for the overview, and at length for this page."""
        self._setting, self._size = setting, [markdown_text(text) + "\n" for text in paragraphs]

    def table(self, name: str, caption: str, rows: pd.DataFrame | Iterable[dict[str, Any]]) -> None:
        self._body.append(self._write_table(name, caption, rows))

    def _write_table(
        self, name: str, caption: str, rows: pd.DataFrame | Iterable[dict[str, Any]]
    ) -> str:
        table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows)
        caption = self._labelled(caption)
        text = f"{markdown_text(caption)}\n\n{tables.to_markdown(table)}"
        self._write(f"tables/{name}.md", text)
        self._write(f"tables/{name}.tex", tables.to_latex(table, caption))
        labelled = table.assign(Data="synthetic") if self._sweep.is_synthetic else table
        self._write(f"tables/{name}.csv", tables.to_csv(labelled))
        return text

    @contextmanager
    def figure(self, name: str, caption: str, count: int = 1, **layout: Any) -> Iterator[list[Any]]:
        paths = [self._folder / "figures" / f"{name}.{kind}" for kind in ("png", "pdf")]
        with panels(paths, count, **layout) as grid:
            yield grid
            abbreviate_ticks(grid)
            if self._sweep.is_synthetic:
                grid[0].figure.supxlabel("Synthetic data", x=0.995, ha="right", size=7, color="0.4")
        self._body.append(
            f"{markdown_text(self._labelled(caption))}\n\n![{name}](figures/{name}.png)\n"
        )

    def finish(self, title: str, introduction: str) -> None:
        sweep, plan = self._sweep, self._sweep.plan
        name = plan["parent"]["experiment"]
        parts = [f"# {markdown_text(title)}\n", markdown_text(self._labelled(introduction)) + "\n"]
        commands = [
            shlex.join(["headrace", "-m", *plan["arguments"]]),
            shlex.join(["headrace-report", name]),
        ]
        parts.append("".join(f"    {' '.join(command.splitlines())}\n" for command in commands))
        parts += [markdown_text(remark) + "\n" for remark in sweep.remarks]
        if self.faults:
            listed = "".join(f"- {markdown_text(fault)}\n" for fault in self.faults)
            parts.append(f"## Missing, failed or repeated runs\n\n{listed}")
        if self._findings or self._claims:
            parts.append("## Findings\n")
        if self._findings:
            parts.append("\n".join(self._findings) + "\n")
        if self._claims:
            caption = "Our figures beside the paper's."
            parts += [self._write_table("verdicts", caption, self._claims), verdicts.RULE + "\n"]
        if self._size:
            parts += ["## Size and convergence\n", *self._size]
        self._write("README.md", "\n".join([*parts, "## Tables and figures\n", *self._body]))
        summary = {"setting": self._setting, "answers": self._answers, "verdicts": self._verdicts}
        manifest = _manifest(sweep, self.faults) | summary
        write_record(self._folder / MANIFEST, MANIFEST_FORMAT, manifest)

    def _labelled(self, text: str) -> str:
        return f"{text} Synthetic data." if self._sweep.is_synthetic else text

    def _write(self, name: str, text: str) -> None:
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self._folder / name).write_text(text, encoding="utf-8")


Section = Callable[[Page, Sweep], None]


def write_report(
    folder: Path, sweep: Sweep, title: str, introduction: str, sections: Sequence[Section]
) -> list[str]:
    """Replace the report in `folder`, and return its faults."""
    is_free = not folder.exists() or not any(folder.iterdir()) or (folder / MANIFEST).exists()
    require(is_free, f"{folder} holds something else than a report; choose another with --out")
    draft = folder.with_name(f".{folder.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    page = Page(draft, sweep)
    try:
        for section in sections:
            try:
                section(page, sweep)
            except LookupError as error:
                page.faults.append(
                    f"the {section.__name__} part is incomplete for want of: {error}"
                )
        page.finish(title, introduction)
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
    overrides = {job["name"]: job["overrides"] for job in sweep.plan["jobs"]}
    first = sweep.runs[0]
    return {
        "study": sweep.plan["study"],
        "size": sweep.plan["size"],
        "arguments": sweep.plan["arguments"],
        "faults": faults,
        "versions": {
            key: value for key, value in sorted(first.tags.items()) if key.startswith("version.")
        },
        "config": dict(sorted(first.params.items())),
        "runs": [
            {
                "name": run.name,
                "overrides": " ".join(overrides[run.name]),
                "seed": run["seed"],
                "data_hash": run.tags["data_hash"],
                "git_commit": run.tags["git_commit"],
                "processor": run.tags.get("processor", "unknown"),
            }
            for run in sweep.runs
        ],
    }
