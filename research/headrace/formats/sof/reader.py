"""Read a StochOptFormat 1 file as a problem, and write a policy's results in that format."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import naming, require, require_between, require_count
from headrace.formats.json_values import parse_json, read_bytes, write_json
from headrace.formats.sof.graph import Content, Scenario, parse_content
from headrace.formats.sof.model import Layout, build_problem
from headrace.model.problem import Problem
from headrace.policy.policy import Policy
from headrace.policy.walk import Visit, walk
from headrace.sampling.routes import Leg, Routes, by_node


@dataclass(frozen=True, eq=False)
class SofCase:
    """A StochOptFormat file: its `problem`, and the scenarios on which to judge a policy."""

    problem: Problem
    _content: Content = field(repr=False)
    _layouts: dict[str, Layout] = field(repr=False)
    _header: dict[str, str] = field(repr=False)

    @property
    def has_validation(self) -> bool:
        return bool(self._content.scenarios)

    def write_results(self, policy: Policy, path: str | Path) -> None:
        """Follow `policy` through the validation scenarios and write the format's result file."""
        require(
            [stage.column_names for stage in policy.problem.stages]
            == [stage.column_names for stage in self.problem.stages],
            "the policy was trained on other stages or variables than this file's",
        )
        scenarios: list[list[dict[str, Any]]] = [[] for _ in self._content.scenarios]
        if scenarios:
            routes, names = Routes(len(scenarios), self._legs()), list(self._layouts)
            for visit in walk(self.problem, policy.solvers, policy.cuts, routes, True):
                for scenario, record in self._records(visit, names[visit.node]):
                    scenarios[scenario].append(record)
        write_json({**self._header, "scenarios": scenarios}, Path(path))

    def _legs(self) -> Iterator[Leg]:
        scenarios = self._content.scenarios
        if self.problem.graph.is_numbered:
            # A chain takes all paths to its end, so a short one goes on, unrecorded, in sample.
            filler: Scenario = [
                (name, node.supports[np.argmax(node.probabilities)])
                for name, node in self._content.nodes.items()
            ]
            scenarios = [each + filler[len(each) :] for each in scenarios]
        places = {name: at for at, name in enumerate(self._layouts)}
        layouts, lengths = list(self._layouts.values()), np.array(list(map(len, scenarios)))
        for step in range(lengths.max()):
            paths = np.flatnonzero(lengths > step)
            for node, at in by_node(np.array([places[scenarios[path][step][0]] for path in paths])):
                values = [layouts[node].realisation(scenarios[path][step][1]) for path in paths[at]]
                yield Leg(step, node, paths[at], np.array(values, dtype=float), 1.0)

    def _records(self, visit: Visit, node: str) -> Iterator[tuple[int, dict[str, Any]]]:
        """One node's result, under the file's names, for each scenario that reaches it."""
        content, solved, scale = self._content, visit.solutions, self._content.scale
        assert solved.columns is not None
        stage, layout = self.problem.stages[visit.node], self._layouts[node]
        subproblem, names = content.nodes[node].subproblem, self.problem.incoming_names(visit.node)
        paths = np.arange(len(content.scenarios))[visit.paths].tolist()
        incoming = np.broadcast_to(visit.incoming, (len(paths), len(names)))
        for row, path in enumerate(paths):
            if visit.step >= len(content.scenarios[path]):
                continue
            columns = _named(stage.column_names, solved.columns[row])
            states = content.initial_state | _named(names, incoming[row])
            primal = {variable: states[name] for name, (variable, _) in subproblem.states.items()}
            primal |= {variable: columns[name] for variable, name in layout.columns.items()}
            record = {
                "objective": self.problem.sign * float(solved.costs[row]) / scale + 0.0,
                "primal": primal | content.scenarios[path][visit.step][1],
            }
            if not stage.is_mip:
                # MathOptInterface signs duals as for a minimisation, as the arrays do.
                duals = _named(stage.row_names, solved.duals[row] / scale)
                record["dual"] = {
                    name: sum(duals[each] for each in rows) for name, rows in layout.rows.items()
                }
            yield path, record


def read_sof(
    path: str | Path,
    stages: int | None = None,
    discount: float | None = None,
    future_bound: float | None = None,
) -> SofCase:
    """Read a policy graph of linear or mixed-integer subproblems from a plain or gzip file.

    Parameters
    ----------
    stages
        Keep only this many nodes of each path.
    discount
        Scale the probabilities of each node's successors to sum to this.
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
        stored = read_bytes(Path(str(path)).expanduser())
        content = whole = parse_content(parse_json(stored))
        if stages is not None and (content := whole.first(stages)).nodes != whole.nodes:
            changes.append(f" on the first {stages} nodes")
        problem, layouts = build_problem(content, discount, future_bound)
    header = {
        "problem_sha256_checksum": hashlib.sha256(stored).hexdigest(),
        "description": "SDDP by Headrace" + "".join(changes),
    }
    return SofCase(problem, content, layouts, header)


def _named(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))
