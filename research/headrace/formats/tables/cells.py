"""Numbers and months as people and spreadsheets write them."""

import re
from datetime import date
from typing import TypeAlias

from headrace.model.names import name_key

Cell: TypeAlias = str | float | date

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
_MONTHS = {"sept": 9} | {
    spelling: number
    for language in _MONTH_NAMES
    for number, name in enumerate(language.split(), start=1)
    for spelling in (name, name[:3])
}
_CURRENCY = re.compile(r"(?:R|US)?\$|€|£")
_SPACED_GROUPS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?![\d.,]*[eE]))(?:\{decimal}\d*)?"
        rf"|\{decimal}\d+){_EXPONENT}",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


def as_text(cell: Cell) -> str:
    """A cell as a name: a workbook's 1.0 is "1", and a guard apostrophe is dropped."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"^'(?=['=+\-@])", "", " ".join(str(cell).split()))


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula; `as_text` undoes it."""
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(("'", "=", "+", "-", "@")) else text


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark, "." or ",", that makes it a number."""
    text = _SPACED_GROUPS.sub("", _CURRENCY.sub("", text)).replace("−", "-").strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    text = re.sub(r"^([+-])\s+", r"\1", text)
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    return {
        decimal: float(text.replace(group, "").replace(decimal, ".")) / divisor
        for decimal, group in (".,", ",.")
        if _FORMS[decimal].fullmatch(text)
    }


def as_month(cell: Cell) -> int | None:
    """1 to 12 from a number, a date, or an English or Portuguese name; otherwise None."""
    if isinstance(cell, date):
        return cell.month
    text = as_text(cell)
    numbers = set(readings(text).values()) & set(range(1, 13))
    return int(numbers.pop()) if numbers else _MONTHS.get(name_key(text).rstrip("."))
