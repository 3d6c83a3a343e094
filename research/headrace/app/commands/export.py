"""The `headrace-export` command."""

import argparse
import sys
from pathlib import Path

import hydra

from headrace.app.config.building import use_working_folder
from headrace.app.config.job import job_of, quoted
from headrace.app.config.overrides import as_meant
from headrace.app.exit_status import exit_status
from headrace.base.errors import InputError, require
from headrace.base.waiting import announced


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Write a case as CSV tables to edit, or its sampled tree as StochOptFormat."
    )
    parser.add_argument("target", type=Path, help="a new folder, or a .sof.json[.gz] file")
    parser.add_argument("overrides", nargs="*", help="as for headrace, such as case=newave")
    parser.add_argument("--config-dir", type=Path, help="a folder with your own config groups")
    sys.exit(exit_status(lambda: _export(**vars(parser.parse_intermixed_args()))))


def _export(target: Path, overrides: list[str], config_dir: Path | None) -> None:
    from headrace.app.config.cases import load_case
    from headrace.app.config.settings import read_settings
    from headrace.formats.case.writer import write_case
    from headrace.formats.sof.writer import write_sof

    use_working_folder()
    overrides = as_meant(overrides)
    if config_dir:
        overrides = [*overrides, f"hydra.searchpath=[{quoted(config_dir.absolute())}]"]
    with hydra.initialize_config_module("headrace.conf", version_base="1.3"):
        config = hydra.compose("config", overrides, return_hydra_config=True)
    job = job_of(config, config.hydra, target)
    with announced("Reading the case and fitting its random process"):
        settings, case = read_settings(job), load_case(job)
    if target.name.endswith((".json", ".json.gz")):
        require(not target.exists(), f"{target} exists already")
        write_sof(settings.sample_tree(case.problem), target)
    elif case.hydrology:
        write_case(case.hydrology.system, target)
    else:
        raise InputError("only a hydro case has CSV tables; name a .sof.json file instead")
    if case.hydrology:
        system = case.hydrology.system
        for line in (*system.notes, *(f"Warning: {text}" for text in system.warnings)):
            print(f"- {line}")
    print(f"Wrote {target}")
