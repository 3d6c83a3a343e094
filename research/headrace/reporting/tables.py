"""A table as Markdown, CSV and LaTeX. Text in it stays text in each."""

import math
import re
from numbers import Integral, Real

import pandas as pd

from headrace.reporting.verdicts import error
from headrace.sampling.estimates import Estimate

_LATEX = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # Right after a line break, LaTeX would read these as arguments of the break.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "λ": r"$\lambda$",
    "α": r"$\alpha$",
    "κ": r"$\kappa$",
    "ρ": r"$\rho$",
    "δ": r"$\delta$",
    "µ": r"$\mu$",
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def number(value: object) -> str:
    """A cell as people read it: three or four significant digits, or all before the point."""
    if isinstance(value, Estimate):
        return _with_error(value.mean, error(value))
    if not isinstance(value, Real) or isinstance(value, bool):
        return "" if value is None else " ".join(str(value).split())
    size = abs(float(value))
    if math.isnan(size):
        return ""
    if isinstance(value, Integral) or size >= 1000 or size == 0:
        return f"{float(value) + 0.0:,.0f}"
    return f"{value:.{2 if size < 10 else 1}f}" if size >= 0.1 else f"{value:.2g}"


def _with_error(mean: float, error: float) -> str:
    """Both to the error's second digit, but the mean to at most its own fourth."""
    if not (0 < error < math.inf and math.isfinite(mean)):
        return number(mean)
    decimals = max(1 - math.floor(math.log10(max(error, abs(mean) / 100))), 0)
    return f"{mean:z,.{decimals}f} ± {error:,.{decimals}f}"


def markdown_text(text: str) -> str:
    """Escapes what could start markup; an underscore inside a word cannot."""
    return re.sub(
        r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])|://", _escaped, " ".join(text.split())
    )


def _escaped(match: re.Match[str]) -> str:
    return "\\" + match[0]


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def _cells(table: pd.DataFrame) -> list[list[str]]:
    body = ([number(value) for value in row] for row in table.itertuples(index=False))
    return [[str(name) for name in table.columns], *body]


def _is_numeric(table: pd.DataFrame) -> list[bool]:
    return [column.dtype.kind in "if" or _has_estimates(column) for _, column in table.items()]


def _has_estimates(column: pd.Series) -> bool:
    return any(isinstance(cell, Estimate) for cell in column)


def _errors_apart(table: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in table.items():
        columns[name] = [cell.mean if isinstance(cell, Estimate) else cell for cell in column]
        if _has_estimates(column):
            errors = [error(cell) if isinstance(cell, Estimate) else math.nan for cell in column]
            columns[f"{name} ±"] = errors
    return pd.DataFrame(columns)


def to_markdown(table: pd.DataFrame) -> str:
    header, *body = ([markdown_text(cell) for cell in row] for row in _cells(table))
    rule = ["---:" if is_number else "---" for is_number in _is_numeric(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))


def to_latex(table: pd.DataFrame, caption: str) -> str:
    """Needs the booktabs and graphicx packages."""
    header, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in _cells(table))
    alignment = "".join("r" if is_number else "l" for is_number in _is_numeric(table))
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{latex_text(caption)}}}"]
    lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
    lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""])


def to_csv(table: pd.DataFrame) -> str:
    """Errors get columns of their own, and text that would run as a formula an apostrophe."""

    def guarded(value: object) -> object:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
        )

    safe = _errors_apart(table).map(guarded).rename(columns=guarded)
    return safe.to_csv(index=False, float_format="%.12g", lineterminator="\n")
