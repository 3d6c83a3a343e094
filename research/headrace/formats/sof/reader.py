"""Read a StochOptFormat 1 file as a problem, and write a policy's results in that format."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import naming, require, require_between, require_count
from headrace.data.locations import data_path
from headrace.formats.json_values import parse_json, read_bytes, unpacked, write_json
from headrace.formats.sof.graph import Content, Support, parse_content
from headrace.formats.sof.model import Layout, build_problem
from headrace.model.problem import Problem
from headrace.policy.policy import Policy
from headrace.policy.walk import Visit, walk
from headrace.sampling.routes import ALL, Leg, Routes


@dataclass(frozen=True, eq=False)
class SofCase:
    """A StochOptFormat file, as `read_sof` gives it.

    Attributes
    ----------
    problem
        The `Problem`.
    has_validation
        Whether the file has scenarios on which to judge a policy.
    """

    problem: Problem
    _content: Content = field(repr=False)
    _layouts: dict[str, Layout] = field(repr=False)
    _header: dict[str, str] = field(repr=False)

    @property
    def has_validation(self) -> bool:
        return bool(self._content.scenarios)

    def write_results(self, policy: Policy, path: str | Path) -> None:
        """Follow a policy through the validation scenarios, and write the format's result file.

        Parameters
        ----------
        policy
            Trained on `problem`.
        path
            The file to write.

        Notes
        -----
        A scenario follows edges of positive probability, and may end at any node. Its random values
        may be out of sample. The result file has these fields:

        - `problem_sha256_checksum` is that of the problem file, after unpacking it if it is gzip.
        - `objective` is the node's own objective, undiscounted and without future cost.
        - `primal` has every variable of the subproblem, by the file's names.
        - `dual` has the named scalar constraints other than variable bounds. They are signed as in
          MathOptInterface, so at least 0 for `GreaterThan` in either sense. A node with integer
          variables has none.
        """
        require(
            [stage.column_names for stage in policy.problem.stages]
            == [stage.column_names for stage in self.problem.stages],
            "the policy was trained on other stages or variables than this file's",
        )
        scenarios = self._content.scenarios
        # Scenarios through the same nodes are followed together.
        batches: dict[tuple[str, ...], list[int]] = {}
        for at, scenario in enumerate(scenarios):
            batches.setdefault(tuple(node for node, _ in scenario), []).append(at)
        results: list[list[dict[str, Any]]] = [[] for _ in scenarios]
        for nodes, batch in batches.items():
            supports = [[scenarios[at][step][1] for at in batch] for step in range(len(nodes))]
            routes = Routes(len(batch), map(self._leg, count(), nodes, supports))
            for visit in walk(self.problem, policy.solvers, policy.cuts, routes, True):
                records = self._records(visit, nodes[visit.step], supports[visit.step])
                for at, record in zip(batch, records, strict=True):
                    results[at].append(record)
        write_json({**self._header, "scenarios": results}, Path(path))

    def _leg(self, step: int, node: str, supports: list[Support]) -> Leg:
        layout = self._layouts[node]
        values = np.array([layout.realisation(each) for each in supports], dtype=float)
        return Leg(step, layout.node, ALL, values, 1.0)

    def _records(
        self, visit: Visit, node: str, supports: list[Support]
    ) -> Iterator[dict[str, Any]]:
        """One node's result, under the file's names, for each scenario that reaches it."""
        content, solved, scale = self._content, visit.solutions, self._content.scale
        assert solved.columns is not None
        stage, layout = self.problem.stages[visit.node], self._layouts[node]
        subproblem, names = content.nodes[node].subproblem, self.problem.incoming_names(visit.node)
        incoming = np.broadcast_to(visit.incoming, (len(supports), len(names)))
        for row, support in enumerate(supports):
            columns = _named(stage.column_names, solved.columns[row])
            states = content.initial_state | _named(names, incoming[row])
            primal = {variable: states[name] for name, (variable, _) in subproblem.states.items()}
            primal |= {variable: columns[name] for variable, name in layout.columns.items()}
            record = {
                "objective": self.problem.sign * float(solved.costs[row]) / scale + 0.0,
                "primal": primal | support,
            }
            if not stage.is_mip:
                # MathOptInterface signs duals as for a minimisation, as the arrays do.
                duals = _named(stage.row_names, solved.duals[row] / scale)
                record["dual"] = {
                    name: sum(duals[each] for each in rows) for name, rows in layout.rows.items()
                }
            yield record


def read_sof(
    path: str | Path,
    stages: int | None = None,
    discount: float | None = None,
    future_bound: float | None = None,
) -> SofCase:
    """Read a policy graph of linear or mixed-integer subproblems from a plain or gzip file.

    Parameters
    ----------
    path
        The file.
    stages
        Keep only this many nodes of each path.
    discount
        Scale the probabilities of each node's successors to sum to this.
    future_bound
        As for `Model`; the format has no place for it.

    Returns
    -------
    SofCase
        The `problem`, and the file's validation scenarios.

    Notes
    -----
    - In a chain the nodes become stages 1, 2 and so on. In any other graph they keep the file's
      names.
    - A node's realisations are its branches, as they stand. Their probabilities must sum to 1
      within 1e-6.
    - A constraint that fixes an incoming state or a random variable is taken as a placeholder, and
      the actual value replaces it. `Integer` and `ZeroOne` on such a variable are ignored.
    - Limits of 1e20 or more count as infinite.
    - In simulations and `decide`, an outgoing variable goes by its state's name. Unnamed
      constraints become `constraint_1`, `constraint_2` and so on by position, and an `Interval` row
      becomes `NAME.lower` and `NAME.upper`.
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
        stored = unpacked(read_bytes(data_path(path)))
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
