"""The `headrace-report` command."""

import argparse
import re
import shlex
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from headrace.app.config.job import quoted
from headrace.app.exit_status import exit_status, mlflow_errors
from headrace.app.sweep.studies import YAML_SUFFIXES, built_in_studies, layout_of, study_of
from headrace.base.errors import require
from headrace.tracking.console import complain
from headrace.tracking.store import tracking_uri
from headrace.tracking.sweep_folder import Plan


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Turn a sweep's runs into tables, figures and a page.",
        epilog=f"Studies: {', '.join(built_in_studies())}.",
    )
    add = parser.add_argument
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help="a study, a study's file, a sweep's folder, or its tracking.experiment or "
        "tracking.name; several are joined; by default headrace",
    )
    add(
        "--sweep",
        action="append",
        default=[],
        help="the id of a sweep's parent run; by default the newest; repeat it to join several",
    )
    add("--metrics", nargs="+", default=[], help="tabulate and compare these")
    add("--rows", nargs="+", default=[], metavar="KEY", help="the keys that go down a table")
    add("--columns", metavar="KEY", help="the key that goes across")
    add("--against", nargs="+", default=[], metavar="KEY=VALUE", help="the base of the findings")
    add("--out", type=Path, help="by default reports/NAME")
    add(
        "--overview",
        action="store_true",
        help="instead, gather the answers of the reports in reports/, or in --out, on one page",
    )
    options = parser.parse_args()
    sys.exit(exit_status(lambda: _overview(options.out) if options.overview else _report(options)))


def _overview(out: Path | None) -> None:
    from headrace.reporting.pages.overview import write_overview

    print(f"Wrote {write_overview(out or Path('reports'))}")


def _report(options: argparse.Namespace) -> None:
    # These load pandas and Matplotlib, which --help should not wait for.
    from headrace.reporting.pages import standard
    from headrace.reporting.pages.page import write_report
    from headrace.reporting.pages.parts import check_names
    from headrace.reporting.sources import is_sweep_folder, read_sweeps

    typed = options.names or ["headrace"]
    own_files = [name for name in typed if name.endswith(YAML_SUFFIXES)]
    names = [Path(name).stem if name in own_files else name for name in typed]
    folders = [name for name in names if is_sweep_folder(name) and not options.sweep]
    stems = [Path(name).resolve().name if name in folders else name for name in names]
    folder = options.out or Path("reports", re.sub(r"[^\w-]+", "_", "-".join(stems))[:200])
    with mlflow_errors(tracking_uri()):
        sweep = read_sweeps(names, options.sweep)
        study = study_of(sweep.plans[0])
        layout = layout_of(sweep.plans[0], next(iter(own_files), None))
        sections = standard.SECTIONS
        if flags := _flags(options):
            layout = replace(layout, parts=[], **flags)
        if study in built_in_studies():
            own = import_module(f"headrace.experiments.{study}")
            sweep = replace(sweep, derived=own.DERIVED)
            sections = sections if flags else own.SECTIONS
        if sections is standard.SECTIONS:
            check_names(sweep, layout)
        layout = replace(layout, parts=standard.standard_parts(sweep, layout))
        commands = _commands(sweep.plans, typed, folders, options)
        faults = write_report(folder, sweep, layout, sections, commands)
    for message in (*sweep.remarks, *faults):
        complain(message, "warning")
    print(f"Wrote {folder / 'README.md'}")


def _flags(options: argparse.Namespace) -> dict[str, Any]:
    """What the command line says of the layout."""
    for text in options.against:
        require("=" in text, f"--against takes KEY=VALUE, such as tree=mc, not {text!r}")
    flags = {name: getattr(options, name) for name in ("metrics", "rows", "columns")}
    flags["against"] = dict(text.split("=", 1) for text in options.against)
    return {name: value for name, value in flags.items() if value}


def _commands(
    plans: list[Plan], names: list[str], folders: list[str], options: argparse.Namespace
) -> list[str]:
    """What runs the sweeps again and reports on them. Ids would not repeat, so folders stand in."""
    if len(plans) > len(names):
        names = folders = [f"sweep-{number + 1}" for number in range(len(plans))]
    commands = []
    for plan, name in zip(plans, names, strict=True):
        command = ["headrace", "-m"]
        for path in map(Path, plan["search_path"][:1]):
            here = plan.get("started_in", Path.cwd())
            near = path.relative_to(here) if path.is_relative_to(here) else path
            command += ["--config-dir", str(near)]
        command += plan["arguments"]
        own = name if name in folders else "sweep"
        place = own if re.fullmatch(r"[A-Za-z][\w/-]*", own) else quoted(Path(own).expanduser())
        additions = plan.get("additions", [])  # what only some arms of a grown study took
        commands.append(command + [f"hydra.sweep.dir={place}"] * bool(name in folders or additions))
        commands += [["headrace", f"resume={place}", addition] for addition in additions]
    report = ["headrace-report", *names]
    for flag in ("metrics", "rows", "columns", "against"):
        if value := getattr(options, flag):
            report += [f"--{flag}", *([value] if isinstance(value, str) else value)]
    return list(map(shlex.join, [*commands, report]))
