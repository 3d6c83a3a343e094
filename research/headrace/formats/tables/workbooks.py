"""The sheets of an .xlsx workbook as rows of the cells that its user sees."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from headrace.base.cells import Cell, Formatted, Row, Unreadable, scaled
from headrace.base.errors import InputError
from headrace.base.limits import MAX_UNPACKED_BYTES, check_limit
from headrace.formats.tables.files import MAX_CELLS, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# Programs that write formulas without calculating them save 0, and set this flag.
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcCompleted=["'](?:0|false)""")
_LITERAL = re.compile(r'"[^"]*"|\\.')


@dataclass(frozen=True)
class WorkbookSheet:
    """One sheet of a workbook."""

    label: str
    content: list[Row]
    separators = ("",)

    def rows(self, separator: str) -> Iterator[Row]:
        return iter(self.content)


def read_workbook(path: Path) -> dict[str, WorkbookSheet]:
    """The sheets of an .xlsx file that hold anything, by title."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            unpacked = sum(member.file_size for member in archive.infolist())
            check_limit(f"unpacked bytes in {path.name}", unpacked, MAX_UNPACKED_BYTES)
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = dict(_sheets(path.name, data, archive))
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML or openpyxl
        raise InputError(f"{path.name} cannot be read as an .xlsx workbook: {error}") from None
    return {title: sheet for title, sheet in sheets.items() if sheet.content}


def _sheets(
    name: str, data: bytes, archive: zipfile.ZipFile
) -> Iterator[tuple[str, WorkbookSheet]]:
    from openpyxl import load_workbook

    # Read twice: a formula that was never calculated must not pass for a blank cell or a 0.
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    books = (member for member in archive.namelist() if member.endswith("workbook.xml"))
    is_stale = any(_UNCALCULATED.search(archive.read(member)) for member in books)
    cells = 0
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()
        written.reset_dimensions()
        content = []
        pairs = zip(sheet.iter_rows(), written.iter_rows(), strict=True)
        for number, (row, sources) in enumerate(pairs, start=1):
            cells += len(row) + 1
            check_limit(f"cells in {name}", cells, MAX_CELLS)
            found = [_cell(*pair, is_stale) for pair in zip(row, sources, strict=True)]
            if any(cell != "" for cell in found):
                content.append((number, found))
        # openpyxl lists merged ranges only after loading each of their cells, however many.
        _spread_merged(name, content, _MERGED.findall(archive.read(sheet._worksheet_path)))
        yield sheet.title, WorkbookSheet(f"{name}, sheet {sheet.title}", content)


def _cell(cell: Any, source: Any, is_stale: bool) -> Cell:
    value = cell.value
    if (
        source.data_type == "f"
        and cell.data_type == "n"
        and (value is None or is_stale)
        and not value
    ):
        formula = str(getattr(source.value, "text", source.value))[:40]
        return Unreadable(
            f"the formula {formula!r} has no saved value, or only the 0 that stands for one: "
            "recalculate the workbook in a spreadsheet program and save it"
        )
    if value is None:
        return ""
    if cell.data_type == "e" and value != "#N/A":
        return Unreadable(f"the cell holds the error {value!r}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        unit, factor = _shown_unit(cell.number_format or "")
        if not unit:
            return float(value)
        number = Formatted(scaled(float(value), factor))
        number.unit = unit
        return number
    return value if isinstance(value, date) else re.sub(r"^[\s\ufeff]+|\s+$", "", str(value))


@lru_cache(maxsize=1024)
def _shown_unit(number_format: str) -> tuple[str, float]:
    """The unit that a format shows, and what the stored number is multiplied by to be in it."""
    positive = re.sub(r"[_*].", "", number_format.split(";")[0])
    digits = _LITERAL.sub("", positive).strip()
    if "%" in digits:
        return "%", 100
    if digits.endswith(","):  # shows thousands, so its unit is not that of the stored number
        return "", 1
    return re.sub(r'["\\]', "", "".join(_LITERAL.findall(positive))).strip(), 1


def _spread_merged(name: str, content: list[Row], ranges: list[bytes]) -> None:
    """Give each cell of a merged range its value, in the rows and columns that hold anything."""
    from openpyxl.utils import range_boundaries

    lines = [line for line, _ in content]
    width = max((len(cells) for _, cells in content), default=0)
    filled = 0
    for text in ranges:
        left, top, right, bottom = range_boundaries(text.decode())
        rows = content[bisect_left(lines, top) : bisect_right(lines, bottom)]
        if not rows or rows[0][0] != top or len(rows[0][1]) < left:
            continue
        value, right = rows[0][1][left - 1], min(right, width)
        filled += len(rows) * right
        check_limit(f"merged cells in {name}", filled, MAX_CELLS)
        for _, cells in rows:
            cells.extend([""] * (right - len(cells)))
            cells[left - 1 : right] = [value] * (right - left + 1)
