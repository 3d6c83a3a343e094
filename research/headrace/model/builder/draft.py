"""What has been declared in a stage, before it becomes arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from headrace.base.errors import require
from headrace.model.builder.expressions import Relation
from headrace.model.builder.random_values import RandomValues
from headrace.model.builder.terms import ONE, Terms, incoming_factor
from headrace.model.stage import Curve


@dataclass(frozen=True)
class Report:
    """One output: an expression, weights on constraints' duals, or a state's marginal value."""

    terms: Terms = field(default_factory=dict)
    duals: Mapping[str, float] = field(default_factory=dict)
    state: str | None = None


@dataclass
class Draft:
    """What has been declared in one stage. The dictionaries of integers give each name's index."""

    label: str
    discount: float
    columns: dict[str, int] = field(default_factory=dict)
    bounds: list[tuple[float, float]] = field(default_factory=list)
    integers: list[int] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    incoming: dict[str, int] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    components: dict[str, int] = field(default_factory=dict)
    random_values: list[RandomValues] = field(default_factory=list)
    rows: dict[str, tuple[Terms, int]] = field(default_factory=dict)
    objective: Terms | None = None
    reports: dict[str, Report] = field(default_factory=dict)
    curves: list[Curve] = field(default_factory=list)
    slopes: dict[int, float] = field(default_factory=dict)  # by column, of the curves' pieces
    waiting: list[Relation] = field(default_factory=list)  # see plain_comparisons

    def add_column(self, name: str, lower: float, upper: float) -> int:
        self.bounds.append((lower, upper))
        return self.columns.setdefault(name, len(self.columns))

    def states_read(self) -> set[str]:
        """The states whose incoming value is used. To declare a state is not yet to use it."""
        names = list(self.incoming)
        parts = [terms for terms, _ in self.rows.values()] + [self.objective or {}]
        parts += [report.terms for report in self.reports.values()]
        factors = {factor for terms in parts for factor, _ in terms if factor < ONE}
        return {names[incoming_factor(factor)] for factor in factors}

    def term_name(self, factor: int, component: int) -> str:
        """How messages spell a term of an expression."""
        parts = [] if component == ONE else [list(self.components)[component]]
        if factor > ONE:
            parts.append(list(self.columns)[factor])
        elif factor < ONE:
            parts.append(f"{list(self.incoming)[incoming_factor(factor)]}.incoming")
        return " × ".join(parts)


def whole_bounds(lower: float, upper: float, is_binary: bool) -> tuple[float, float]:
    """The least and the greatest whole value allowed. A bound such as 0.3 / 0.1 means 3."""
    least, most = float(np.ceil(lower - 1e-9)) + 0.0, float(np.floor(upper + 1e-9))
    if is_binary:
        least, most = max(least, 0.0), min(most, 1.0)
    none = "neither 0 nor 1" if is_binary else "no whole number"
    require(least <= most, f"{none} lies between lower={lower} and upper={upper}")
    return least, most
