"""Parse one StochOptFormat subproblem, which is a MathOptFormat model with roles for variables."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.formats.json_values import INFINITE, Json

# Coefficients by the names that they multiply: none, one, or two in sorted order.
Function = dict[tuple[str, ...], float]
Range = tuple[float, float]

FREE = (-math.inf, math.inf)
CONES = {
    "Reals": FREE,
    "Zeros": (0.0, 0.0),
    "Nonnegatives": (0.0, math.inf),
    "Nonpositives": (-math.inf, 0.0),
}
SCALAR_SETS = ("LessThan", "GreaterThan", "Interval", "EqualTo", "Parameter")
INTEGER_SETS = {"Integer": FREE, "ZeroOne": (0.0, 1.0)}


class Row(NamedTuple):
    """``lower <= function <= upper``. `named` is whether the file gives this very name."""

    name: str
    named: bool
    function: Function
    lower: float
    upper: float


@dataclass
class Subproblem:
    """A subproblem that is linear once its random variables have values.

    `bounds` has every variable; `states` gives each state's incoming and outgoing variable;
    `sense` is None if there is no objective.
    """

    bounds: dict[str, Range]
    states: dict[str, tuple[str, str]]
    random: list[str]
    sense: str | None = None
    objective: Function = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    integers: set[str] = field(default_factory=set)

    @property
    def functions(self) -> list[Function]:
        return [self.objective, *(row.function for row in self.rows)]


def parse_subproblem(entry: Json) -> Subproblem:
    model = entry.only("state_variables", "random_variables", "subproblem").get("subproblem")
    major = model.get("version").get("major")
    if major.number() != 1:
        raise major.fault(f"only MathOptFormat 1 is supported, not version {major.value:g}")
    names = _distinct(variable.get("name") for variable in model.get("variables").elements())
    bounds = dict.fromkeys(names, FREE)
    ends = {
        state: (sides.only("in", "out").get("in"), sides.get("out"))
        for state, sides in entry.get("state_variables").members().items()
    }
    random = list(entry.get("random_variables", []).elements())
    given = set(_distinct([*(incoming for incoming, _ in ends.values()), *random]))
    subproblem = Subproblem(
        bounds,
        states={
            state: (incoming.name_in(bounds, "variable"), outgoing.name_in(bounds, "variable"))
            for state, (incoming, outgoing) in ends.items()
        },
        random=[name.name_in(bounds, "variable") for name in random],
    )
    rows = [
        (constraint.get("function"), row)
        for number, constraint in enumerate(model.get("constraints").elements(), start=1)
        for row in _constraint(constraint, f"constraint_{number}", subproblem, given)
    ]
    # Only now are all fixed variables known, and they may multiply others.
    for source, row in rows:
        subproblem.rows.append(row._replace(function=_linear(row.function, subproblem, source)))
    _read_objective(model.get("objective"), subproblem)
    return subproblem


def _distinct(names: Iterable[Json]) -> list[str]:
    seen: dict[str, None] = {}
    for name in names:
        if not name.text() or name.value in seen:
            raise name.fault(f"the name {name.value!r} is empty or already in use")
        seen[name.value] = None
    return list(seen)


def _read_objective(objective: Json, subproblem: Subproblem) -> None:
    sense = objective.get("sense")
    if sense.text() == "feasibility":
        return
    if sense.value not in ("min", "max"):
        raise sense.fault(f"expected min, max or feasibility, not {sense.value!r}")
    source = objective.get("function")
    functions = _functions(source, subproblem.bounds)
    if len(functions) != 1:
        raise source.fault("multiple objectives are not supported")
    subproblem.sense = sense.value
    subproblem.objective = _linear(functions[0], subproblem, source)


def _constraint(
    constraint: Json, default_name: str, subproblem: Subproblem, given: Collection[str]
) -> Iterator[Row]:
    """The constraint's rows. One on a plain decision variable tightens `bounds` instead."""
    name, bounds = constraint.get("name", "").text(), subproblem.bounds
    kind = constraint.get("function").get("type").text()
    functions = _functions(constraint.get("function"), bounds)
    ranges = _ranges(constraint.get("set"), functions)
    vector = kind.startswith("Vector")
    if (whole := constraint.get("set").get("type").value) in INTEGER_SETS:
        if kind != "Variable":
            raise constraint.fault(f"only a single Variable can be {whole}, not a {kind}")
        # The value of an incoming or random variable is no decision.
        if (variable := constraint.get("function").get("name").value) in given:
            return
        subproblem.integers.add(variable)
    for index, (function, (lower, upper)) in enumerate(zip(functions, ranges, strict=True)):
        variable = next(iter(function))[0] if kind in ("Variable", "VectorOfVariables") else None
        if variable is not None and variable not in given:
            lower, upper = max(lower, bounds[variable][0]), min(upper, bounds[variable][1])
            bounds[variable] = (lower, upper)
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise constraint.fault(f"nothing lies between the limits {lower:g} and {upper:g}")
        # A fixed incoming or random variable only holds the last value that its writer gave it.
        if variable is None or (variable in given and lower != upper):
            label = (name or default_name) + (f"[{index + 1}]" if vector else "")
            yield Row(label, bool(name) and not vector, function, lower, upper)


def _functions(source: Json, variables: Collection[str]) -> list[Function]:
    """One function per output of a scalar or vector function."""
    kind = source.get("type").text()
    if kind == "Variable":
        return [{(source.get("name").name_in(variables, "variable"),): 1.0}]
    if kind == "VectorOfVariables":
        names = source.get("variables").elements()
        return [{(name.name_in(variables, "variable"),): 1.0} for name in names]
    if kind in ("ScalarAffineFunction", "ScalarQuadraticFunction"):
        constants = [source.get("constant")]
    elif kind in ("VectorAffineFunction", "VectorQuadraticFunction"):
        constants = list(source.get("constants").elements())
    else:
        raise source.fault(f"nonlinear or unknown functions are not supported: {kind!r}")
    functions: list[Function] = [defaultdict(float, {(): each.number()}) for each in constants]
    lists: dict[str, tuple[str, ...]] = {"terms": ("variable",)}
    if "Quadratic" in kind:
        lists = {"affine_terms": ("variable",), "quadratic_terms": ("variable_1", "variable_2")}
    for key, fields in lists.items():
        for entry in source.get(key).elements():
            output, term = 1.0, entry
            if kind.startswith("Vector"):
                output = entry.get("output_index").number(1, len(functions))
                if not output.is_integer():
                    raise entry.fault(f"output_index must be a whole number, not {output:g}")
                term = entry.get("scalar_term")
            factors = tuple(sorted(term.get(at).name_in(variables, "variable") for at in fields))
            # The format's quadratic is ½ x'Qx with one entry for each mirrored pair.
            share = 0.5 if len(set(factors)) < len(factors) else 1.0
            functions[int(output) - 1][factors] += share * term.get("coefficient").number()
    return functions


def _ranges(source: Json, functions: list[Function]) -> list[Range]:
    kind, count = source.get("type").text(), len(functions)
    if kind in CONES:
        if (dimension := source.get("dimension").number()) != count:
            raise source.fault(f"the set has dimension {dimension:g} and the function {count}")
        return [CONES[kind]] * count
    if kind == "HyperRectangle":
        lower, upper = (map(_limit, source.get(key).elements(count)) for key in ("lower", "upper"))
        return list(zip(lower, upper, strict=True))
    if kind not in (*SCALAR_SETS, *INTEGER_SETS):
        known = ", ".join([*SCALAR_SETS, *CONES, "HyperRectangle", *INTEGER_SETS])
        raise source.fault(f"the set {kind!r} is not supported; those that are read are {known}")
    if count != 1:
        raise source.fault(f"{kind} is a scalar set, but the function has {count} outputs")
    if kind in INTEGER_SETS:
        return [INTEGER_SETS[kind]]
    if kind in ("EqualTo", "Parameter"):
        value = source.get("value").number()
        return [(value, value)]
    low = -math.inf if kind == "LessThan" else _limit(source.get("lower"))
    return [(low, math.inf if kind == "GreaterThan" else _limit(source.get("upper")))]


def _limit(source: Json) -> float:
    if isinstance(source.value, float) and abs(source.value) >= INFINITE:
        return math.copysign(math.inf, source.value)
    return source.number()


def _linear(function: Function, subproblem: Subproblem, source: Json) -> Function:
    """`function` with fixed factors multiplied out; each product left has a random factor."""
    result: Function = defaultdict(float)
    for factors, coefficient in function.items():
        if not coefficient:
            continue
        if len(factors) < 2 or any(name in subproblem.random for name in factors):
            result[factors] += coefficient
            continue
        for fixed, other in (factors, factors[::-1]):
            lower, upper = subproblem.bounds[fixed]
            if lower == upper:
                result[other,] += coefficient * lower
                break
        else:
            raise source.fault(
                f"nonlinear terms are not supported: {factors[0]!r} × {factors[1]!r} is "
                "quadratic, as neither is a random variable or a parameter"
            )
    return result
