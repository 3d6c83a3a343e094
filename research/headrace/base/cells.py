"""Numbers and names as people and spreadsheets write them."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float | date
Row: TypeAlias = tuple[int, list[Cell]]

# What Excel's accounting format saves for 0. Its padding tells it from a dash for "no value".
ACCOUNTING_ZERO = "-   "

_CURRENCY = re.compile(r"(?:R|US)?\$|€|£|¥")
_DASH = re.compile(r"[-‐-―−]{1,3}")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SPACED_GROUPS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_WITH_UNIT = re.compile(r"([^a-zA-Z%]*\d(?:[eE][+-]?\d+)?[.,]?\)?)\s*([a-zA-Z%/$€£¥].*)")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?![\d.,]*[eE]))(?:\{decimal}\d*)?"
        rf"|\{decimal}\d+){_EXPONENT}",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


class Unreadable(str):
    """A cell that holds no value, such as an uncalculated formula. The text says why."""


class Formatted(float):
    """A workbook's number, with the unit that its format shows beside it."""

    unit = ""


class Number(NamedTuple):
    """A cell taken apart. `values` has its value under each decimal mark that makes it one."""

    values: dict[str, float]
    unit: str = ""
    currency: str = ""


def as_text(cell: Cell) -> str:
    """A cell as a name: a workbook's 1.0 is "1", and a guard apostrophe is dropped."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"^'(?=['=+\-@])", "", " ".join(str(cell).split()))


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula; `as_text` undoes it."""
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(("'", "=", "+", "-", "@")) else text


def as_number(cell: Cell) -> Number:
    if isinstance(cell, float):
        # A currency's format is often given to a whole sheet.
        unit = getattr(cell, "unit", "")
        return Number(dict.fromkeys(".,", float(cell)), "" if _CURRENCY.fullmatch(unit) else unit)
    if not isinstance(cell, str) or len(cell) > 400:
        return Number({})
    if values := _readings(cell):
        return Number(values)
    text, unit = cell.translate(_FULL_WIDTH).strip(), ""
    text = re.sub(r"^\((.*)\)$", r"-\1", text)
    if not _readings(_CURRENCY.sub("", text)):
        start = (
            match.end() if (match := re.match(rf"[+\-−\s]*(?:{_CURRENCY.pattern})", text)) else 0
        )
        if parts := _WITH_UNIT.fullmatch(text, start):
            text, unit = text[:start] + parts[1], parts[2]
    currency = match[0] if (match := _CURRENCY.search(text)) else ""
    if unit.startswith("/"):  # as in "R$ 80/MWh" and "80 $/MWh"
        unit, currency = currency + unit, ""
    return Number(_readings(_CURRENCY.sub("", text)), unit, currency)


def is_number(cell: Cell) -> bool:
    """Whether `cell` is a number or a percentage. "2 units" and "1 Jan 2026" are not."""
    number = as_number(cell)
    return bool(number.values) and (isinstance(cell, float) or number.unit in ("", "%"))


def is_dash(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DASH.fullmatch(_CURRENCY.sub("", cell).strip()))


def is_accounting_zero(cell: Cell) -> bool:
    return cell == ACCOUNTING_ZERO or (is_dash(cell) and bool(_CURRENCY.search(str(cell))))


def scaled(number: float, factor: float) -> float:
    """The product in decimal, so that 45.4143 thousand is the very number 45414.3."""
    return number if factor == 1 else float(Decimal(repr(number)) * Decimal(repr(factor)))


def _readings(text: str) -> dict[str, float]:
    text = _SPACED_GROUPS.sub("", text).replace("−", "-").strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    text = re.sub(r"^([+-])\s+", r"\1", text)
    return {
        decimal: float(text.replace(group, "").replace(decimal, "."))
        for decimal, group in (".,", ",.")
        if _FORMS[decimal].fullmatch(text)
    }
