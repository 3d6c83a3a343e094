"""Files whose records are numbers apart by spaces, where inewave's columns lose digits."""

from collections.abc import Iterator

import numpy as np

from headrace.formats.newave.deck import Deck
from headrace.formats.newave.horizon import POST_STUDY_YEAR
from headrace.formats.newave.network import Network

_YEARS = {"POS": POST_STUDY_YEAR, "PRE": 1}


def blocks(deck: Deck, key: str) -> list[list[list[float]]]:
    """The numbers that each line begins with, in blocks that a line of 999 or 9999 ends.

    Every block opens with two lines of headings.
    """
    found: list[list[list[float]]] = [[]]
    headings = 2
    for line in deck.text(key).splitlines():
        words = line.upper().split()
        if headings:
            headings -= 1
        elif words in (["999"], ["9999"]):
            found.append([])
            headings = 2
        elif words and not words[0].startswith(("&", "*")):
            found[-1].append(list(_leading_numbers(words)))
            deck.require(found[-1][-1], key, f"the record {line.strip()[:60]!r} is unreadable")
    return found


def fields(deck: Deck, key: str, record: list[float], count: int) -> list[float]:
    shown = " ".join(f"{number:g}" for number in record)
    deck.require(len(record) >= count, key, f"the record {shown!r} should have {count} numbers")
    return record[:count]


def levels_of(network: Network, key: str, level: float) -> slice:
    """A record's load level, where 0 stands for all."""
    count = network.levels
    network.deck.require(count == 1 or 0 <= level <= count, key, f"no load level {level:g}")
    return slice(int(level) - 1, int(level)) if level and count > 1 else slice(None)


def _leading_numbers(words: list[str]) -> Iterator[float]:
    for word in words:
        try:
            number = float(_YEARS.get(word, word))
        except ValueError:
            return
        if not np.isfinite(number):
            return
        yield number
