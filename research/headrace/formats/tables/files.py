"""Text files as rows of cells, whatever their encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from headrace.base.cells import ACCOUNTING_ZERO, Cell, Row
from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_FILE_BYTES, check_limit

MAX_CELLS = 20_000_000
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

_END = "\uffff"
_BARE_NUMBER = re.compile(r'[\s"]*-?\d[\d.,]*[\s"]*')
# A small accented letter in UTF-8, which no one would type in Windows-1252.
_UTF8_LETTER = re.compile(rb"\xc3[\xa1-\xbc]")
# No Western word has so many accented letters in a row.
_FOREIGN_WORD = re.compile(rb"[\xa1-\xff]{4}")
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextSheet:
    """A delimited text file. It `is_garbled` if its code page seems to be another."""

    label: str
    text: str
    is_garbled: bool = False
    separators = (",", ";", "\t", "|")

    def rows(self, separator: str) -> Iterator[Row]:
        """The rows that are not blank, each with the number of its first line."""
        # The last line comes back as a row of its own, unless a quotation mark was left open.
        lines = io.StringIO(f"{self.text}\n{_END}", newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        first = 1
        try:
            for cells in reader:
                if cells == [_END]:
                    return
                if reader.line_num > first and _swallows_rows(cells, separator):
                    raise csv.Error("this cell runs on into the rows below")
                trimmed: list[Cell] = [
                    cell if cell == ACCOUNTING_ZERO else cell.strip().strip("\ufeff\u200b")
                    for cell in cells
                ]
                if any(trimmed):
                    yield first, trimmed
                first = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.label}, row {first}: a quotation mark is left open, and would swallow "
                "what follows it; close it or remove it"
            ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds the end of the file, or what looks like a row."""
    filled = sum(cell != "" for cell in cells)
    lines = (line.split(separator) for cell in cells if "\n" in cell for line in cell.split("\n"))
    return cells[-1].endswith(_END) or any(
        len(parts) >= max(2, filled - 1) and any(_BARE_NUMBER.fullmatch(part) for part in parts)
        for parts in lines
    )


def read_text(path: Path) -> TextSheet:
    """Decode a text file: by its byte-order mark, else as UTF-8, else as Windows-1252."""
    data = read_bytes(path)
    require(
        not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
        f"{path.name} is a workbook, not text: save it as CSV or as .xlsx",
    )
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig" and _UTF8_LETTER.search(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path.name}, row {line}: the file mixes UTF-8 with another encoding; "
                    "save it again as CSV"
                ) from None
            continue
        if "\0" not in text:
            separators = sum(map(text.count, (*TextSheet.separators[1:], "\n")))
            check_limit(f"cells in {path.name}", max(separators, text.count(",")), MAX_CELLS)
            is_garbled = encoding == "cp1252" and bool(_FOREIGN_WORD.search(data))
            return TextSheet(path.name, text, is_garbled)
        line = text.count("\n", 0, text.index("\0")) + 1
        require(text.count("\0") > 9, f"{path.name}, row {line}: remove the NUL character")
    raise InputError(f"{path.name} is not text in UTF-8, UTF-16 or Windows-1252: save it as CSV")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    start = data[:200]
    if start.count(0) > len(start) / 4:
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be",)
    return ("utf-8-sig", "cp1252")


def read_bytes(path: Path) -> bytes:
    try:
        check_limit(f"bytes in {path.name}", path.stat().st_size, MAX_FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
