"""The `headrace-report` command."""

import argparse
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from headrace.app.exit_status import exit_status, mlflow_errors
from headrace.app.sweep.studies import built_in_studies
from headrace.base.errors import require
from headrace.tracking.console import complain
from headrace.tracking.store import open_client, sqlite_file, tracking_uri


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Turn a sweep's MLflow runs into tables, figures and a page.",
        epilog=f"Studies: {', '.join(built_in_studies())}.",
    )
    parser.add_argument(
        "name",
        nargs="?",
        default="headrace",
        help="a study, or the tracking.experiment or tracking.name of your own sweep",
    )
    parser.add_argument("--sweep", help="the id of a sweep's parent run; by default the newest")
    parser.add_argument("--metrics", nargs="+", help="tabulate these by the swept keys")
    parser.add_argument("--out", type=Path, help="by default reports/NAME")
    parser.add_argument(
        "--overview",
        action="store_true",
        help="instead, gather the answers of the reports in reports/, or in --out, on one page",
    )
    options = vars(parser.parse_args())
    is_overview = options.pop("overview")
    sys.exit(exit_status(lambda: _overview(options["out"]) if is_overview else _report(**options)))


def _overview(out: Path | None) -> None:
    from headrace.reporting.overview import write_overview

    print(f"Wrote {write_overview(out or Path('reports'))}")


def _report(name: str, sweep: str | None, metrics: list[str] | None, out: Path | None) -> None:
    from headrace.reporting import custom
    from headrace.reporting.page import write_report
    from headrace.reporting.sweeps import load_sweep

    uri = tracking_uri()
    database = sqlite_file(uri)
    require(database is None or database.exists(), f"there is no MLflow store at {database}")
    folder = out or Path("reports", re.sub(r"[^\w-]+", "_", name))
    with tempfile.TemporaryDirectory() as scratch, mlflow_errors(uri):
        loaded = load_sweep(open_client(uri), name, sweep, Path(scratch))
        if loaded.plan["study"] in built_in_studies() and not metrics:
            study = import_module(f"headrace.experiments.{loaded.plan['study']}")
            contents = study.TITLE, study.INTRODUCTION, study.SECTIONS
        else:
            count = f"{len(loaded.runs)} runs."
            contents = loaded.plan["parent"]["name"], count, custom.sections(loaded, metrics)
        faults = write_report(folder, loaded, *contents)
    for message in (*loaded.remarks, *faults):
        complain(message, "warning")
    print(f"Wrote {folder / 'README.md'}")
