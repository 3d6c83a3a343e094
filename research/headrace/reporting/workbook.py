"""A hydro run's results as a spreadsheet."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from headrace.base.files import replacing
from headrace.hydro.results.monthly import Monthly
from headrace.hydro.results.quantities import DISPATCH

_DECIMALS = 4
_COLUMN_WIDTH = 17


def monthly_sheets(monthly: Monthly) -> dict[str, pd.DataFrame]:
    """One for each topic, with units in the headings. A thermal plant needs no row per region."""
    table, sheets = monthly.table, {}
    keys = [name for name in table.columns if name not in monthly.quantities]
    for topic in dict.fromkeys(quantity.topic for quantity in monthly.quantities.values()):
        own = {name: each for name, each in monthly.quantities.items() if each.topic == topic}
        sheet = table[[*keys, *own]]
        if topic == DISPATCH:
            stages = [key for key in keys if key != "region"]
            sheet = sheet.groupby(stages)[list(own)].first().copy().reset_index()
        headings = {name: f"{name} ({quantity.unit})" for name, quantity in own.items()}
        sheets[topic] = sheet.rename(columns=headings)
    return sheets


def write_workbook(path: Path, about: Sequence[str], sheets: Mapping[str, pd.DataFrame]) -> None:
    book = Workbook(write_only=True)
    first = book.create_sheet("About")
    for line in about:
        first.append([_text(first, line)])
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column in range(table.shape[1]):
            sheet.column_dimensions[get_column_letter(column + 1)].width = _COLUMN_WIDTH
        sheet.append([_heading(sheet, name) for name in table.columns])
        for row in table.itertuples(index=False, name=None):
            sheet.append(list(_cells(sheet, row)))
    with replacing(path) as file:
        book.save(file)


def _cells(sheet: Any, row: Iterable[object]) -> Iterable[object]:
    for value in row:
        if isinstance(value, float):
            yield round(value, _DECIMALS) + 0.0 if abs(value) < float("inf") else None
        else:
            yield _text(sheet, value) if isinstance(value, str) else value


def _text(sheet: Any, text: str) -> Any:
    """It would otherwise become a formula if it began with an equals sign."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
    cell.data_type = "s"
    return cell


def _heading(sheet: Any, text: str) -> Any:
    cell = _text(sheet, text)
    cell.font = Font(bold=True)
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
