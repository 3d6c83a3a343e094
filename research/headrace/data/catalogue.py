"""The public data sets, of which each has a file in `sets/`."""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import yaml

from headrace.base.errors import require
from headrace.base.names import unknown

_SETS = resources.files("headrace.data") / "sets"


@dataclass(frozen=True)
class Pin:
    """Files in one folder of one commit, each with its SHA-256 checksum."""

    commit: str
    folder: str
    files: dict[str, str]


@dataclass(frozen=True)
class DataSet:
    """One without `pins` cannot be fetched, and `by_hand` says how to make its folder."""

    name: str
    content: str
    credit: str
    repository: str  # on GitHub
    licence: str
    pins: tuple[Pin, ...] = ()
    by_hand: str = ""

    @property
    def source(self) -> str:
        return f"{self.credit}, published in https://github.com/{self.repository}"


def names() -> list[str]:
    return sorted(file.name.removesuffix(".yaml") for file in _SETS.iterdir())


@cache
def data_set(name: str) -> DataSet:
    require(name in names(), unknown("data set", name, names()))
    entry = yaml.load((_SETS / f"{name}.yaml").read_bytes(), yaml.BaseLoader)  # all text
    pins = tuple(Pin(**pin) for pin in entry.pop("pins", []))
    return DataSet(name, pins=pins, **entry)
