"""The units that a column may be stated in. A stated unit is converted or refused."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.base.errors import InputError
from headrace.base.names import name_key


def unit_key(text: str) -> str:
    """One spelling of a unit: "MW·mês" and "mw-mes" are the same, as are "m³/s" and "m3 per s"."""
    text = re.sub(r"^(?:in|em)\s+", "", text.strip(" ()[]"), flags=re.I)
    return re.sub(r"[.·*^]", "", name_key(re.sub(r"\s(?:per|por)\s", "/", text, flags=re.I)))


class Unit(NamedTuple):
    """A unit's size in the column's own.

    `conventions` are what it leaves unconverted, such as ("currency", "€"). All the tables
    that are read together must agree on each.
    """

    factor: float = 1.0
    conventions: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a column measures.

    Attributes
    ----------
    name
        How a message ends "the column is ...", as in "in MW".
    units, refused
        By `unit_key`: those that are converted, and those that cannot be, with advice.
    """

    name: str
    units: Mapping[str, Unit]
    refused: Mapping[str, str] = field(default_factory=dict)

    def knows(self, text: str) -> bool:
        return unit_key(text) in self.units or unit_key(text) in self.refused

    def unit(self, text: str) -> Unit:
        key = unit_key(text)
        if not key or key in self.units:
            return self.units.get(key, Unit())
        advice = f"; {self.refused[key]}" if key in self.refused else ""
        raise InputError(
            f"the unit {text[:40]!r} cannot be converted, as the column is {self.name}{advice}"
        )


def spellings(factor: float, names: str) -> dict[str, Unit]:
    """The units of `Quantity` for several `names` of one size."""
    return dict.fromkeys(map(unit_key, names.split()), Unit(factor))


PERCENT = spellings(0.01, "% pct percent")
PLAIN = Quantity("a plain number", spellings(1, "1 pu"))
SHARE = Quantity(
    "a share, such as 0.3 or 30%",
    PERCENT | spellings(1, "1 pu 0-1 fraction fração share factor fator"),
)
