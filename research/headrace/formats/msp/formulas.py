"""The format's numbers, which are chains of additions and multiplications by random values."""

import math
from collections import defaultdict
from collections.abc import Collection

from headrace.base.limits import MAX_SERIES
from headrace.base.names import unknown
from headrace.formats.json_values import INFINITE, Json

# Coefficients by the random values that they multiply, in sorted order. Zeros are left out.
Formula = dict[tuple[str, ...], float]

INFINITIES = {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}


def parse_formula(source: Json, random: Collection[str], infinite: float = 0.0) -> Formula:
    """`random` are the lattice's names, and `infinite` is the infinity that may stand here."""
    formula = {names: value for names, value in _formula(source, random).items() if value}
    if all(abs(value) < INFINITE for value in formula.values()):
        return formula
    if is_sure(formula) and formula[()] * infinite > 0:
        return {(): infinite}
    raise source.fault("expected a finite number" + f" or {infinite}" * bool(infinite))


def is_sure(formula: Formula) -> bool:
    return not any(formula)


def _formula(source: Json, random: Collection[str]) -> Formula:
    if isinstance(source.value, str):
        if source.value in random:
            return {(source.value,): 1.0}
        if source.value.lower() in INFINITIES:
            return {(): INFINITIES[source.value.lower()]}
        raise source.fault(f"the lattice has an {unknown('random value', source.value, random)}")
    if not isinstance(source.value, list):
        return {(): source.value if source.value in (math.inf, -math.inf) else source.number()}
    result: Formula | None = None
    for entry in source.elements():
        if result is None and not isinstance(entry.value, dict):
            result = _formula(entry, random)
            continue
        if not isinstance(entry.value, dict) or len(entry.only("ADD", "MUL").value) != 1:
            raise entry.fault('expected either {"ADD": ...} or {"MUL": ...}')
        [(operation, operand)] = entry.members().items()
        other = _formula(operand, random)
        if result is None:
            result = other
        elif operation == "ADD":
            result |= {names: result.get(names, 0.0) + value for names, value in other.items()}
        elif len(result) * len(other) > MAX_SERIES:
            raise entry.fault(f"the product has more than the limit of {MAX_SERIES:,} terms")
        else:
            result = _product(result, other)
    if result is None:
        raise source.fault("expected a number, not an empty array")
    return result


def _product(left: Formula, right: Formula) -> Formula:
    product: Formula = defaultdict(float)
    for names, value in left.items():
        for others, factor in right.items():
            product[tuple(sorted(names + others))] += value * factor
    return dict(product)
