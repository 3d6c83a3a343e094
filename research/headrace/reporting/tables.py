"""A table as Markdown, CSV and LaTeX. Text in it stays text in each."""

import math
import re
import textwrap
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from headrace.reporting.effects import error
from headrace.sampling.estimates import Estimate

_GREEK = [
    *("alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *(
        "mu",
        "nu",
        "xi",
        "pi",
        "rho",
        "sigma",
        "tau",
        "phi",
        "chi",
        "psi",
        "omega",
        "Delta",
        "Sigma",
    ),
]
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
    "×": r"$\times$",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "µ": r"$\mu$",
    **{
        letter: f"$\\{name}$"
        for letter, name in zip("αβγδεζηθκλμνξπρστφχψωΔΣ", _GREEK, strict=True)
    },
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# What a page of LaTeX holds: lines of a table, and characters in a line of a header or a cell.
_PAGE_LINES, _HEADER_WIDTH, _CELL_WIDTH = 34, 14, 32


class Best(Estimate):
    """A cell that is set in bold."""


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A table for a paper, as `tabulate` returns it. A notebook shows it as it is.

    Attributes
    ----------
    cells : pandas.DataFrame
        What a reader sees, under headers in words.
    caption : str
        What the cells are.
    stored : pandas.DataFrame or None
        The same under the names and in the units of the runs, if these differ.
    spanner : tuple of str and int, or None
        A heading over the last columns, and their number.
    """

    cells: pd.DataFrame
    caption: str = ""
    stored: pd.DataFrame | None = None
    spanner: tuple[str, int] | None = None

    def __repr__(self) -> str:
        return f"{self.caption}\n\n{self.to_markdown()}".strip()

    def _repr_markdown_(self) -> str:
        return f"{markdown_text(self.caption)}\n\n{self.to_markdown()}"

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers, with each half-width in a column of its own, ``NAME ±``."""
        return _errors_apart(self.cells if self.stored is None else self.stored)

    def to_csv(self) -> str:
        """Return `to_frame` as CSV."""
        return to_csv(self.to_frame())

    def to_markdown(self) -> str:
        """Return the table as Markdown, without its caption."""
        headers = list(self.cells.columns)
        if self.spanner:
            title, count = self.spanner
            headers[-count:] = [f"{title}: {header}" for header in headers[-count:]]
        return to_markdown(self.cells.set_axis(headers, axis=1))

    def to_latex(self, label: str = "tab:results") -> str:
        """Return the table as LaTeX, which needs the packages booktabs and graphicx.

        Parameters
        ----------
        label : str
            What ``\\ref`` calls the table.
        """
        return to_latex(self.cells, self.caption, label, self.spanner)


def number(value: object) -> str:
    """A cell as people read it: three or four significant digits, or all before the point."""
    if isinstance(value, Estimate):
        return _with_error(value.mean, error(value))
    if not isinstance(value, Real) or isinstance(value, bool):
        return "" if value is None else " ".join(str(value).split())
    size = abs(float(value))
    if math.isnan(size):
        return ""
    if size >= 1000 or size.is_integer():
        return f"{float(value) + 0.0:,.0f}"
    return f"{value:.{2 if size < 10 else 1}f}" if size >= 0.1 else f"{value:.2g}"


def _with_error(mean: float, error: float) -> str:
    """Both to the error's second digit. An error beyond the mean's eighth digit is left out."""
    if not (1e-7 * abs(mean) < error < math.inf and math.isfinite(mean)):
        return number(mean)
    decimals = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    if decimals > 7:
        return f"{mean:.2e} ± {error:.1e}"
    return " ± ".join(f"{round(one, decimals):z,.{max(decimals, 0)}f}" for one in (mean, error))


def markdown_text(text: str) -> str:
    """Escapes what could start markup; an underscore inside a word cannot."""
    return re.sub(
        r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])|://", _escaped, " ".join(text.split())
    )


def _escaped(match: re.Match[str]) -> str:
    return "\\" + match[0]


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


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
    def cell(value: object) -> str:
        text = markdown_text(number(value))
        return f"**{text}**" if isinstance(value, Best) else text

    header = [markdown_text(str(name)) for name in table.columns]
    rule = ["---:" if is_number else "---" for is_number in _is_numeric(table)]
    body = (map(cell, row) for row in table.itertuples(index=False))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))


def to_latex(
    table: pd.DataFrame, caption: str, label: str = "", spanner: tuple[str, int] | None = None
) -> str:
    """Long text is broken, a wide table shrinks to the line, and a long one goes on overleaf."""
    sides = ["r" if is_number else "l" for is_number in _is_numeric(table)]
    head = []
    if spanner:
        title, count = spanner
        first = len(sides) - count
        head.append("& " * first + rf"\multicolumn{{{count}}}{{c}}{{{latex_text(title)}}} \\")
        head.append(rf"\cmidrule(l){{{first + 1}-{len(sides)}}}")
    header = [textwrap.wrap(str(name), _HEADER_WIDTH, break_long_words=False) for name in table]
    head.append(_latex_row([list(map(latex_text, lines)) for lines in header], sides, "b"))
    pages: list[list[str]] = [[]]
    used = 0
    for row in table.itertuples(index=False):
        cells = [_latex_lines(value) for value in row]
        height = max(1, *map(len, cells))
        if used and used + height > _PAGE_LINES:
            pages.append([])
            used = 0
        pages[-1].append(_latex_row(cells, sides, "t"))
        used += height
    name = re.sub(r"[^A-Za-z0-9:_.-]+", "-", label)
    title = rf"\caption{{{latex_text(caption)}}}" + rf"\label{{{name}}}" * bool(name)
    floats = []
    for body in pages:
        lines = [r"\begin{table}", r"\centering", title, r"\smallskip"]
        lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
        lines += [rf"\begin{{tabular}}{{{''.join(sides)}}}", r"\toprule", *head, r"\midrule", *body]
        floats.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""]))
        title = r"\addtocounter{table}{-1}\caption{Continued.}"
    return "\\clearpage\n".join(floats)


def _latex_lines(value: object) -> list[str]:
    if isinstance(value, Estimate | Real):
        text = re.sub(r"^-", "$-$", latex_text(number(value)))
        return [rf"{{\bfseries\boldmath {text}}}" if isinstance(value, Best) else text]
    return list(map(latex_text, textwrap.wrap(number(value), _CELL_WIDTH)))


def _latex_row(cells: list[list[str]], sides: list[str], anchor: str) -> str:
    def stacked(lines: list[str], side: str) -> str:
        text = r" \\ ".join(lines)
        start = rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}"
        return rf"{start}{text}\end{{tabular}}" if len(lines) > 1 else text

    return " & ".join(map(stacked, cells, sides)) + r" \\"


def to_csv(table: pd.DataFrame) -> str:
    """Errors get columns of their own, and text that would run as a formula an apostrophe."""

    def guarded(value: object) -> object:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
        )

    safe = _errors_apart(table).map(guarded).rename(columns=guarded)
    return safe.to_csv(index=False, float_format="%.12g", lineterminator="\n")
