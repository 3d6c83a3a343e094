"""MODIF: changes to the register of hydro plants.

The file is a keyword and its values on each line. It is split here, as inewave passes over
keywords in lower case and has no place for the ones it does not know.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from headrace.formats.newave.deck import Deck
from headrace.formats.newave.horizon import POST_STUDY_YEAR, Horizon
from headrace.formats.newave.left_out import counted, listed

MONTHS = ("JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ")
# Keywords that replace columns of the register, with the values in this order.
_COLUMNS = {
    "NUMCNJ": ["numero_conjuntos_maquinas"],
    "NUMBAS": ["numero_unidades_base"],
    "PRODESP": ["produtibilidade_especifica"],
    "TEIF": ["teif"],
    "IP": ["ip"],
    "PERDHIDR": ["perdas"],
    "VAZMIN": ["vazao_minima_historica"],
    "VOLCOTA": [f"a{k}_volume_cota" for k in range(5)],
    "COTAREA": [f"a{k}_cota_area" for k in range(5)],
}
# Keywords whose second value says which machine group they change.
_BY_GROUP = {
    "NUMMAQ": "maquinas_conjunto",
    "POTEF": "potencia_nominal_conjunto",
    "POTEFE": "potencia_nominal_conjunto",
}
_VOLUMES = {"VOLMIN": "volume_minimo", "VOLMAX": "volume_maximo"}
# Keywords that hold from a month on.
_DATED = ("VAZMINT", "VMAXT", "VMINT", "CFUGA", "CMONT", "VMINP")
# Dated limits on the turbined flow, which only single plants can keep.
TURBINE_LIMITS = ("TURBMAXT", "TURBMINT")


@dataclass
class Entry:
    """A plant's record in HIDR, by inewave's column names, and its dated changes by stage."""

    register: dict[str, Any]
    dated: dict[str, dict[int, float]] = field(default_factory=dict)
    unused: set[str] = field(default_factory=set)

    def volume(self, number: float, unit: str) -> float:
        """In hm³, from either hm³ or a percentage of the useful volume."""
        low, high = self.register["volume_minimo"], self.register["volume_maximo"]
        return low + number / 100 * (high - low) if "%" in unit else number


def apply_modifications(
    deck: Deck,
    horizon: Horizon,
    entries: dict[int, Entry],
    modified: Collection[int],
    with_rules: bool,
    also_dated: Collection[str] = (),
) -> None:
    """Change the `entries` of the plants that CONFHD marks as `modified`."""
    skipped: Counter[str] = Counter()
    dated = (*_DATED, *also_dated)
    code, absent = None, set(modified)
    unused_years = ("PRE",) if with_rules else ("PRE", "POS")
    records = []
    for number, line in enumerate(deck.text("modif").split("\n")[2:], start=3):
        keyword, *values = line.upper().replace("'", " ").split() or ["*"]
        with _reading(deck, number, line):
            if keyword == "USINA":
                code = int(values[0])
                absent.discard(code)
            elif keyword.startswith(("*", "&")):
                continue
            elif code is None or code not in modified:
                skipped[f"those of plant {code}, which is not marked as modified"] += 1
            elif keyword in dated and values[1] in unused_years:
                skipped[f"{keyword} for {values[1]} years"] += 1
            else:
                records.append((keyword, values, entries[code], number, line))
    if deck.revision > 3:
        records.sort(key=lambda record: _turn(*record[:2]))
    for keyword, values, entry, number, line in records:
        with _reading(deck, number, line):
            if not _apply(entry, horizon, keyword, values, dated):
                skipped[keyword] += 1
                entry.unused.add(keyword)
    what = f"no records for plant {listed(sorted(absent))}, which CONFHD marks as modified"
    deck.check_coverage("modif", len(absent), len(modified), what)
    if skipped:
        deck.note("modif", f"records left out: {counted(skipped)}.")


@contextmanager
def _reading(deck: Deck, number: int, line: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError, KeyError):
        message = f"line {number} is unreadable or cut off: {line.strip()[:80]!r}"
        raise deck.error("modif", message) from None


def _turn(keyword: str, values: list[str]) -> int:
    """A percentage is of the useful volume, so the volumes come first, and those in hm³ before."""
    if keyword not in _VOLUMES:
        return 3
    return 0 if "%" not in "".join(values[:2]) else 1 if keyword == "VOLMAX" else 2


def _apply(
    entry: Entry, horizon: Horizon, keyword: str, values: list[str], dated: Collection[str]
) -> bool:
    """Apply one record; False if the model has no place for its keyword."""
    register = entry.register
    if keyword in _COLUMNS:
        register |= {name: _number(values[k]) for k, name in enumerate(_COLUMNS[keyword])}
    elif keyword in _BY_GROUP:
        register[f"{_BY_GROUP[keyword]}_{int(values[1])}"] = _number(values[0])
    elif keyword == "COEFEVAP":
        register[f"evaporacao_{MONTHS[int(values[1]) - 1]}"] = _number(values[0])
    elif keyword in _VOLUMES:
        register[_VOLUMES[keyword]] = entry.volume(_number(values[0]), values[1])
    elif keyword in dated:
        value = _number(values[2])
        if keyword in ("VMAXT", "VMINT", "VMINP"):
            value = entry.volume(value, values[3])
        year = POST_STUDY_YEAR if values[1] == "POS" else int(values[1])
        entry.dated.setdefault(keyword, {})[horizon.stage(year, int(values[0]))] = value
    else:
        return False
    return True


def _number(text: str) -> float:
    """Fortran may write the exponent with a D."""
    number = float(text.replace("D", "E"))
    if not np.isfinite(number):
        raise ValueError(text)
    return number
