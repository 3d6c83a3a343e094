"""Read a StochOptFormat 1 file as a problem, and write a policy's results in that format."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from headrace.formats.json_values import naming, parse_json, read_bytes, write_json
from headrace.formats.sof.graph import Chain, parse_chain
from headrace.formats.sof.model import Layout, build_problem
from headrace.model.arrays import Floats
from headrace.model.errors import require, require_between, require_count
from headrace.model.problem import Problem
from headrace.sampling.routes import along_chain
from headrace.sddp.policy import Policy
from headrace.sddp.stage_walk import Visit, walk


@dataclass(frozen=True, eq=False)
class SofCase:
    """A StochOptFormat file: its `problem`, and the scenarios on which to judge a policy."""

    problem: Problem
    _chain: Chain = field(repr=False)
    _layouts: list[Layout] = field(repr=False)
    _header: dict[str, str] = field(repr=False)

    @property
    def has_validation(self) -> bool:
        return bool(self._chain.scenarios)

    def write_results(self, policy: Policy, path: str | Path) -> None:
        """Follow `policy` through the validation scenarios and write the format's result file."""
        require(
            [stage.column_names for stage in policy.problem.stages]
            == [stage.column_names for stage in self.problem.stages],
            "the policy was trained on other stages or variables than this file's",
        )
        scenarios: list[list[dict[str, Any]]] = [[] for _ in self._chain.scenarios]
        if scenarios:
            routes = along_chain(self.problem, len(scenarios), self._path())
            visits = walk(self.problem, policy.solvers, policy.cuts, routes, True)
            for visit in visits:
                for scenario, record in self._records(visit):
                    scenarios[scenario].append(record)
        write_json({**self._header, "scenarios": scenarios}, Path(path))

    def _path(self) -> Iterator[Floats]:
        """All scenarios, stage by stage. One that has ended goes on, unrecorded, in sample."""
        for index, (node, layout) in enumerate(zip(self._chain.nodes, self._layouts, strict=True)):
            filler = node.supports[np.argmax(node.probabilities)]
            supports = [
                each[index] if index < len(each) else filler for each in self._chain.scenarios
            ]
            yield np.array([layout.realisation(support) for support in supports], dtype=float)

    def _records(self, visit: Visit) -> Iterator[tuple[int, dict[str, Any]]]:
        """One node's result, under the file's names, for each scenario that reaches it."""
        index, chain, solved = visit.node, self._chain, visit.solutions
        assert solved.columns is not None
        stage, layout = self.problem.stages[index], self._layouts[index]
        subproblem, names = chain.nodes[index].subproblem, self.problem.incoming_names(index)
        incoming = np.broadcast_to(visit.incoming, (len(chain.scenarios), len(names)))
        scale = chain.nodes[0].weight
        for scenario, supports in enumerate(chain.scenarios):
            if index >= len(supports):
                continue
            columns = _named(stage.column_names, solved.columns[scenario])
            states = chain.initial_state | _named(names, incoming[scenario])
            # MathOptInterface signs duals as for a minimisation, as the arrays do.
            duals = _named(stage.row_names, solved.duals[scenario] / scale)
            primal = {variable: states[name] for name, (variable, _) in subproblem.states.items()}
            primal |= {variable: columns[name] for variable, name in layout.columns.items()}
            yield (
                scenario,
                {
                    "objective": self.problem.sign * float(solved.costs[scenario]) / scale + 0.0,
                    "primal": primal | supports[index],
                    "dual": {
                        name: sum(duals[row] for row in rows) for name, rows in layout.rows.items()
                    },
                },
            )


def read_sof(
    path: str | Path,
    stages: int | None = None,
    discount: float | None = None,
    future_bound: float | None = None,
) -> SofCase:
    """Read a chain of linear subproblems from a plain or gzip file.

    Parameters
    ----------
    stages
        Keep only this many nodes.
    discount
        Use this in place of the probability of each edge between nodes.
    future_bound
        As for `Model`; the format has no place for it.
    """
    changes = []
    if stages is not None:
        require_count("stages", stages)
    if discount is not None:
        require_between("discount", discount, 0, 1, ends="(]")
        changes.append(f" with discount {discount:g}")
    if future_bound is not None:
        require_between("future_bound", future_bound, -math.inf, ends="()")
    with naming(str(path)):
        content = read_bytes(Path(str(path)).expanduser())
        chain = parse_chain(parse_json(content))
        if stages is not None and stages != (count := len(chain.nodes)):
            require(stages < count, f"{stages} stages were asked for, but there are {count} nodes")
            scenarios = [supports[:stages] for supports in chain.scenarios]
            chain = Chain(chain.initial_state, chain.nodes[:stages], scenarios)
            changes.append(f" on the first {stages} nodes")
        problem, layouts = build_problem(chain, discount, future_bound)
    header = {
        "problem_sha256_checksum": hashlib.sha256(content).hexdigest(),
        "description": "SDDP by Headrace" + "".join(changes),
    }
    return SofCase(problem, chain, layouts, header)


def _named(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))
