"""The files that INDICES.CSV lists, whose records are a kind and its values, apart by ";"."""

from collections.abc import Iterator

from headrace.formats.newave.deck import Deck

INDEX = "indices.csv"


def indexed_records(deck: Deck) -> Iterator[list[str]]:
    """The records of every listed file that is there, with the kind in upper case."""
    files = _rows(deck.text(INDEX)) if deck.find(INDEX) else []
    for name in dict.fromkeys(row[-1] for row in files):
        for kind, *values in _rows(deck.text(name)) if deck.find(name) else ():
            yield [kind.upper(), *values]


def _rows(text: str) -> list[list[str]]:
    lines = (line.strip().rstrip(";") for line in text.splitlines())
    return [
        [cell.strip() for cell in line.split(";")]
        for line in lines
        if ";" in line and not line.startswith("&")
    ]
