"""Matching and showing the names that people type."""

import difflib
import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache

from headrace.base.errors import InputError

_SHOWN_CHOICES = 12


@lru_cache(maxsize=65_536)
def name_key(name: str) -> str:
    """What is left of a name without letter case, accents, spaces, hyphens and underscores."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    visible = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"[\s_\-‐-―]+", "", visible)


def closest(name: str, choices: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The choice that `name` is probably a misspelling of."""
    by_key = {name_key(choice): choice for choice in choices}
    matches = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=cutoff)
    return by_key[matches[0]] if matches else None


def listed(names: Sequence[str], most: int = _SHOWN_CHOICES) -> str:
    """The first few `names`, and the number of the rest."""
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(shortened(name, 80) for name in names[:most]) + more


def first_few(names: Sequence[str]) -> str:
    return listed(names, 10) or "nothing"


def shortened(name: str, width: int = 32) -> str:
    """`name` in at most `width` characters. Both ends stay, as long names often differ last."""
    if len(name) <= width:
        return name
    tail = (width - 1) // 3
    return f"{name[: width - 1 - tail]}…{name[len(name) - tail :]}"


def unknown(what: str, name: str, choices: Iterable[str]) -> str:
    """The message for a name that is not among `choices`."""
    choices = list(dict.fromkeys(choices))
    guess = closest(name, choices)
    hint = f"did you mean {guess!r}? The" if guess else "the"
    return f"unknown {what} {name[:80]!r}; {hint} choices are {listed(choices) or 'none'}"


def position(place: str, what: str, name: str, choices: Sequence[str]) -> int:
    """Where `name` is among `choices`. `place` begins the message if it is not."""
    keys = list(map(name_key, choices))
    if name_key(name) not in keys:
        raise InputError(f"{place}: {unknown(what, name, choices)}")
    return keys.index(name_key(name))


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, with a number after it if it is taken."""
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}_{count}"
    return candidate
