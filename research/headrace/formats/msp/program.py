"""Parse a problem file, which lists the variables and constraints of all stages together."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.base.limits import MAX_STAGES
from headrace.formats.json_values import Json
from headrace.formats.msp.formulas import Formula, parse_formula
from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL

SENSES = {"EQ": EQUAL, "LEQ": AT_MOST, "GEQ": AT_LEAST}
TYPES = ("CONTINUOUS", "INTEGER", "BINARY")


class Variable(NamedTuple):
    cost: Formula
    lower: Formula
    upper: Formula
    kind: str
    source: Json


class Term(NamedTuple):
    stage: int
    name: str
    coefficient: Formula


class Constraint(NamedTuple):
    name: str
    terms: list[Term]
    sense: int
    side: Formula


@dataclass
class Block:
    """A stage's variables, and the constraints whose latest variable is one of them."""

    variables: dict[str, Variable] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)

    @property
    def products(self) -> list[tuple[str, ...]]:
        """The random values, and products of them, that the stage uses."""
        formulas = [f for v in self.variables.values() for f in (v.cost, v.lower, v.upper)]
        for constraint in self.constraints:
            formulas += [constraint.side, *(term.coefficient for term in constraint.terms)]
        return sorted({names for formula in formulas for names in formula if names})


class Program(NamedTuple):
    maximise: bool
    blocks: list[Block]


def parse_program(document: Json, random: Collection[str]) -> Program:
    """`random` are the names that the lattice gives values."""
    blocks: list[Block] = []
    for entry in (variables := document.get("variables")).elements():
        stage, name = entry.get("stage").whole_number(0, MAX_STAGES - 1), entry.get("name")
        blocks += [Block() for _ in range(len(blocks), stage + 1)]
        if not name.text() or name.value in blocks[stage].variables:
            raise name.fault(f"the name {name.value!r} is empty or already in use in stage {stage}")
        blocks[stage].variables[name.value] = _variable(entry, random)
    if not blocks:
        raise variables.fault("there is no variable")
    for number, entry in enumerate(document.get("constraints").elements(), start=1):
        terms = [_term(term, blocks, random) for term in entry.get("lhs").elements()]
        if not terms:
            raise entry.get("lhs").fault("a constraint needs a variable, which gives it its stage")
        label = entry.get("name", "").text() or f"constraint_{number}"
        sense = SENSES[_one_of(entry.get("type"), SENSES)]
        no_limit = 0.0 if sense == EQUAL else math.inf if sense == AT_MOST else -math.inf
        side = parse_formula(entry.get("rhs"), random, no_limit)
        if math.isfinite(side.get((), 0.0)):
            used, stage = [at for at in terms if at.coefficient], max(at.stage for at in terms)
            blocks[stage].constraints.append(Constraint(label, used, sense, side))
    return Program(document.get("maximize").flag(), blocks)


def _variable(entry: Json, random: Collection[str]) -> Variable:
    lower = parse_formula(entry.get("lb"), random, -math.inf)
    upper = parse_formula(entry.get("ub"), random, math.inf)
    cost = parse_formula(entry.get("obj"), random)
    return Variable(cost, lower, upper, _one_of(entry.get("type"), TYPES), entry)


def _term(entry: Json, blocks: list[Block], random: Collection[str]) -> Term:
    stage, name = entry.get("stage").whole_number(0, len(blocks) - 1), entry.get("name")
    name.name_in(blocks[stage].variables, f"variable of stage {stage}")
    return Term(stage, name.value, parse_formula(entry.get("coefficient"), random))


def _one_of(source: Json, words: Collection[str]) -> str:
    if (word := source.text().upper()) not in words:
        raise source.fault(f"expected one of {', '.join(words)}, not {source.value!r}")
    return word
