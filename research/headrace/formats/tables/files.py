"""Text files and workbooks as rows of cells, whatever their encoding and separator."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from headrace.formats.tables.cells import Cell
from headrace.model.errors import InputError, require
from headrace.model.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, check_limit

Row: TypeAlias = tuple[int, list[Cell]]

MAX_CELLS = 20_000_000
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

# A small accented letter in UTF-8, which no one would type in Windows-1252.
_UTF8_LETTER = re.compile(rb"\xc3[\xa1-\xbc]")
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextSheet:
    """A delimited text file."""

    label: str
    text: str
    separators = (",", ";", "\t", "|")

    def rows(self, separator: str) -> Iterator[Row]:
        """The rows that are not blank, each with its line number."""
        lines = io.StringIO(self.text, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                trimmed: list[Cell] = [cell.strip().strip("\ufeff\u200b") for cell in cells]
                if any(trimmed):
                    yield reader.line_num, trimmed
        except csv.Error as error:
            raise InputError(
                f"{self.label}, row {reader.line_num}: {error}; is a quotation mark left open?"
            ) from None


@dataclass(frozen=True)
class WorkbookSheet:
    """One sheet of a workbook."""

    label: str
    content: list[Row]
    separators = ("",)

    def rows(self, separator: str) -> Iterator[Row]:
        return iter(self.content)


Sheet: TypeAlias = TextSheet | WorkbookSheet


def read_text(path: Path) -> TextSheet:
    """Decode a text file: by its byte-order mark, else as UTF-8, else as Windows-1252."""
    data = _read_bytes(path)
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
            return TextSheet(path.name, text)
    raise InputError(f"{path.name} is not text in UTF-8, UTF-16 or Windows-1252: save it as CSV")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    start = data[:200]
    if start.count(0) > len(start) / 4:
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be",)
    return ("utf-8-sig", "cp1252")


def _read_bytes(path: Path) -> bytes:
    try:
        check_limit(f"bytes in {path.name}", path.stat().st_size, MAX_FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_workbook(path: Path) -> dict[str, WorkbookSheet]:
    """The sheets of an .xlsx file that hold anything, by title."""
    data = _read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_limit(f"unpacked bytes in {path.name}", unpacked, MAX_UNPACKED_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = dict(_workbook_sheets(path.name, data))
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML or openpyxl
        raise InputError(f"{path.name} cannot be read as an .xlsx workbook: {error}") from None
    return {title: sheet for title, sheet in sheets.items() if sheet.content}


def _workbook_sheets(name: str, data: bytes) -> Iterator[tuple[str, WorkbookSheet]]:
    from openpyxl import load_workbook

    # Read twice: a formula that was never calculated must not pass for a blank cell.
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    cells = 0
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()
        written.reset_dimensions()
        content = []
        pairs = zip(sheet.iter_rows(), written.iter_rows(values_only=True), strict=True)
        for number, (row, sources) in enumerate(pairs, start=1):
            cells += len(row) + 1
            check_limit(f"cells in {name}", cells, MAX_CELLS)
            found = [_workbook_cell(*pair) for pair in zip(row, sources, strict=True)]
            if any(cell != "" for cell in found):
                content.append((number, found))
        yield sheet.title, WorkbookSheet(f"{name}, sheet {sheet.title}", content)


def _workbook_cell(cell: Any, source: object) -> Cell:
    value = cell.value
    if value is None:
        uncalculated = source is not None and cell.data_type == "n"
        return f"{source} (a formula with no saved value)" if uncalculated else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, date) else re.sub(r"^[\s\ufeff]+|\s+$", "", str(value))
