"""From a parsed problem file to each stage's LP. The file names no states, so they are found."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.limits import MAX_EXTENSIVE_COLUMNS, check_limit
from headrace.base.names import unused_name
from headrace.formats.msp.formulas import Formula, is_sure
from headrace.formats.msp.program import Block, Variable
from headrace.model.builder.draft import Draft
from headrace.model.builder.terms import ONE, Terms, incoming_factor
from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL

# A variable's stage and name.
Key = tuple[int, str]


def draft_stages(blocks: Sequence[Block], values: Sequence[Floats]) -> list[Draft]:
    """`values` has, for each stage, what its `products` are at each of its nodes."""
    last_use = {
        (term.stage, term.name): stage
        for stage, block in enumerate(blocks)
        for constraint in block.constraints
        for term in constraint.terms
    }
    lags = sum(last - stage for (stage, _), last in last_use.items())
    check_limit("states in all stages", lags, MAX_EXTENSIVE_COLUMNS)
    drafts, handed = list[Draft](), dict[Key, str]()
    for stage, (block, outcomes) in enumerate(zip(blocks, values, strict=True)):
        lp = _StageLp(stage, block, outcomes, handed)
        columns = {(stage, name): name for name in block.variables}
        columns |= {key: lp.carry(key, drafts[key[0]]) for key in handed if last_use[key] > stage}
        handed = {key: name for key, name in columns.items() if last_use.get(key, 0) > stage}
        lp.draft.states = list(handed.values())
        drafts.append(lp.draft)
    return drafts


class _StageLp:
    """Fills a draft, as the builder would tie a state's name to that of the one it receives."""

    def __init__(
        self, stage: int, block: Block, outcomes: Floats, received: dict[Key, str]
    ) -> None:
        self.draft = draft = Draft(f"stage {stage + 1}", 1.0)
        self._outcomes = outcomes
        self._components = {names: at for at, names in enumerate(block.products)}
        for names, at in self._components.items():
            draft.components[unused_name("*".join(names), draft.components)] = at
        draft.incoming = {name: at for at, name in enumerate(received.values())}
        self._factors = {key: incoming_factor(at) for at, key in enumerate(received)}
        for name, variable in block.variables.items():
            self._factors[stage, name] = self._add_column(name, variable)
        draft.objective = self._terms(enumerate(each.cost for each in block.variables.values()))
        for name, terms, sense, side in block.constraints:
            left = [(self._factors[term.stage, term.name], term.coefficient) for term in terms]
            self._add_row(name, left, sense, side)
        for column, (name, variable) in enumerate(block.variables.items()):
            ends = ("lower", variable.lower, AT_LEAST), ("upper", variable.upper, AT_MOST)
            for end, bound, sense in ends:
                if not is_sure(bound):
                    self._add_row(f"{name}.{end}", [(column, {(): 1.0})], sense, bound)

    def carry(self, key: Key, origin: Draft) -> str:
        """A copy of an earlier stage's variable, for a later stage to read."""
        stage, name = key
        source = origin.columns[name]
        name = unused_name(f"{name}@{stage}", self.draft.columns)
        column = self.draft.add_column(name, *origin.bounds[source])
        if source in origin.integers:
            self.draft.integers.append(column)
        self._add_row(name, [(column, {(): 1.0}), (self._factors[key], {(): -1.0})], EQUAL, {})
        return name

    def _add_column(self, name: str, variable: Variable) -> int:
        """A random bound is a row. Its widest value bounds the column, and so the future cost."""
        lower, upper = self._at_nodes(variable.lower), self._at_nodes(variable.upper)
        if variable.kind == "BINARY":
            lower, upper = lower.clip(min=0.0), upper.clip(max=1.0)
        least, most = lower, upper
        if variable.kind != "CONTINUOUS":
            least, most = np.ceil(lower - 1e-9) + 0.0, np.floor(upper + 1e-9)
            self.draft.integers.append(len(self.draft.columns))
        for at in np.flatnonzero(least > most)[:1]:
            what = "no value" if variable.kind == "CONTINUOUS" else "no whole number"
            raise variable.source.fault(f"{what} lies between {lower[at]:g} and {upper[at]:g}")
        return self.draft.add_column(name, float(least.min()), float(most.max()))

    def _at_nodes(self, formula: Formula) -> Floats:
        values = np.full(len(self._outcomes), formula.get((), 0.0))
        for names in filter(None, formula):
            values += formula[names] * self._outcomes[:, self._components[names]]
        return values

    def _add_row(
        self, name: str, left: list[tuple[int, Formula]], sense: int, side: Formula
    ) -> None:
        terms = self._terms([*left, (ONE, {names: -value for names, value in side.items()})])
        self.draft.rows[unused_name(name, self.draft.rows)] = (terms, sense)

    def _terms(self, parts: Iterable[tuple[int, Formula]]) -> Terms:
        terms: Terms = defaultdict(float)
        for factor, formula in parts:
            for names, value in formula.items():
                terms[factor, self._components[names] if names else ONE] += value
        return {key: value for key, value in terms.items() if value}
