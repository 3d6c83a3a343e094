"""Find a data set on this machine. Nothing here uses the network."""

import os
from os import PathLike
from pathlib import Path

from platformdirs import user_cache_path

from headrace.base.errors import InputError, require
from headrace.data.catalogue import data_set

PREFIX = "data:"
VARIABLE = "HEADRACE_DATA"


class MissingDataError(InputError):
    """A public data set is not on this machine. The message says how to get it."""


def data_path(path: str | PathLike[str]) -> Path:
    """Where `data:NAME` or `data:NAME/FILE` lies on this machine.

    The data set is looked for in the folder that HEADRACE_DATA names, and then in the cache that
    `headrace-data NAME` fills. If it is in neither, an `InputError` says how to get it. The
    readers, such as `read_case`, take these names themselves.

    Parameters
    ----------
    path
        Such a name, or any other path.

    Returns
    -------
    Path
        The folder or file. Any other path is returned with `~` expanded.
    """
    text = os.fspath(path) if isinstance(path, PathLike) else str(path)
    first, _, inside = text.partition("/")
    if not first.startswith(PREFIX) or os.path.exists(first):  # a user's folder of that name
        return Path(os.path.expanduser(text))
    return folder_of(first.removeprefix(PREFIX)).joinpath(*inside.split("/"))


def folder_of(name: str) -> Path:
    data = data_set(name)
    if folder := find(name):
        return folder
    if data.pins:
        remedy = f"Fetch it with: headrace-data {name}"
    else:
        remedy = (
            f"It cannot be fetched, as its source is not pinned.\nSource: {data.source}\n"
            f"Licence: {data.licence}\nPut it in {cache_folder() / name}. {data.by_hand}"
        )
    raise MissingDataError(
        f"the data set {name} is missing. {remedy}\n"
        f"If you have it already, set {VARIABLE} to the folder that holds {name}."
    )


def find(name: str) -> Path | None:
    places = (folder / name for folder in (own_folder(), cache_folder()) if folder)
    return next(filter(Path.is_dir, places), None)


def own_folder() -> Path | None:
    """The user's folder of data sets, which is only ever read."""
    if not (text := os.environ.get(VARIABLE)):
        return None
    folder = Path(os.path.expanduser(text)).absolute()
    require(folder.is_dir(), f"{VARIABLE}: there is no folder {folder}")
    return folder


def cache_folder() -> Path:
    return user_cache_path("headrace") / "data"
