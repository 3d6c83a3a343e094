"""Work that hundreds of tests would repeat with the same result is done once in this process.

The commands that tests start as processes take none of these shortcuts.
"""

import copy
import pickle
import shutil
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import omegaconf.base
from hydra._internal import config_loader_impl
from hydra._internal.defaults_list import Overrides
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from headrace.problems import brazil, weekly
from headrace.tracking import tracker
from headrace.tracking.courier import courier
from headrace.tracking.store import open_client, sqlite_file


def parse_each_config_once(patch):
    """Hydra parses some forty files for each job. The same text gets a copy of the same config."""
    load = OmegaConf.load
    known = {}

    def load_once(file):
        if not hasattr(file, "seek"):
            return load(file)
        start = file.tell()
        text = file.read()
        if text not in known:
            file.seek(start)
            known[text] = pickle.dumps(load(file))
        return pickle.loads(known[text])

    patch.setattr(OmegaConf, "load", staticmethod(load_once))
    patch.setattr(omegaconf.base, "parse", cache(omegaconf.base.parse))  # of an interpolation


def merge_each_choice_of_groups_once(patch):
    """Most jobs differ only in values, which Hydra sets after it has merged the groups' files."""
    loader = config_loader_impl.ConfigLoaderImpl
    choose = config_loader_impl.create_defaults_list
    merge = loader._compose_config_from_defaults_list
    chosen = {}
    merged = {}

    def choose_once(repo, overrides_list, **options):
        values = Overrides(repo, overrides_list).config_overrides
        groups = [override.input_line for override in overrides_list if override not in values]
        key = repr((groups, options, _own_files(repo)))
        if key not in chosen:
            chosen[key] = choose(repo, overrides_list=overrides_list, **options)
        return replace(chosen[key], config_overrides=values)

    def merge_once(self, defaults, repo):
        if id(defaults) not in merged:  # `chosen` keeps the list alive
            merged[id(defaults)] = pickle.dumps(merge(self, defaults, repo))
        return pickle.loads(merged[id(defaults)])

    patch.setattr(config_loader_impl, "create_defaults_list", choose_once)
    patch.setattr(loader, "_compose_config_from_defaults_list", merge_once)
    # Each job would copy the schemas of all plugins, which nothing changes.
    patch.setattr(ConfigStore, "__deepcopy__", lambda store, memo: store, raising=False)


def _own_files(repo):
    """Where Hydra looks, with the text of the files that a test may have written there."""
    sources = repo.get_sources()
    folders = [Path(source.path) for source in sources if source.scheme() == "file"]
    files = [file for folder in folders for file in sorted(folder.rglob("*.yaml"))]
    return [source.full_path() for source in sources], {file: file.read_bytes() for file in files}


def read_built_in_cases_once(patch):
    """Each caller gets a copy of its own, and the warnings of the first reading."""
    read = brazil.read_built_in
    known = {}

    def read_once(*arguments):
        key = repr(arguments)  # which tells 1 from 1.0 and True
        if key not in known:
            with warnings.catch_warnings(record=True, action="always") as told:
                known[key] = (read(*arguments), told)
        system, told = known[key]
        for warning in told:
            warnings.warn(warning.message, stacklevel=2)
        return copy.deepcopy(system)

    for case in (brazil, weekly):
        patch.setattr(case, "read_built_in", read_once)


@cache
def empty_store(folder):
    """A store with all its tables, which MLflow takes over a second to make."""
    open_client(f"sqlite:///{folder}/empty.db")
    return folder / "empty.db"


def share_a_courier(patch, folder):
    """Otherwise each test's store gets a process, which imports MLflow and stays to the end."""

    def shared_courier(uri):
        database = sqlite_file(uri)
        if database is None:
            return courier(uri)
        if not database.exists():
            shutil.copy(empty_store(folder), database)
        carrier = copy.copy(courier("shared"))
        carrier._uri = uri  # every order names its store
        return carrier

    patch.setattr(tracker, "courier", shared_courier)
