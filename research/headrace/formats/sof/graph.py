"""Parse a StochOptFormat policy graph and its validation scenarios."""

from typing import NamedTuple

from headrace.base.errors import naming, require
from headrace.base.limits import MAX_BRANCHES, MAX_SERIES, check_limit
from headrace.base.names import listed
from headrace.formats.json_values import Json, in_order
from headrace.formats.sof.subproblem import Subproblem, parse_subproblem
from headrace.model.graph import ROUNDED, Graph

# The value of each random variable of a node.
Support = dict[str, float]
# The probability of each successor, if it is above 0.
Edges = dict[str, float]
# The nodes that a path visits, with their values. It may end before the graph does.
Scenario = list[tuple[str, Support]]

METADATA = ("name", "author", "date", "description", "$schema")


class Node(NamedTuple):
    subproblem: Subproblem
    supports: list[Support]
    probabilities: list[float]
    successors: Edges


class Content(NamedTuple):
    """A file's nodes that a path can reach, the nearest first. `start` has the root's edges."""

    initial_state: dict[str, float]
    start: Edges
    nodes: dict[str, Node]
    scenarios: list[Scenario]

    @property
    def scale(self) -> float:
        """The root's edges discount every node alike."""
        total = sum(self.start.values())
        return total if len(self.start) == 1 or total < 1 - ROUNDED else 1.0

    def graph(self) -> Graph | None:
        """None for a chain."""
        counts = [len(self.start), *(len(node.successors) for node in self.nodes.values())]
        if max(counts) == 1 and not counts[-1]:
            return None
        edges = {name: self.nodes[name].successors for name in in_order(self.nodes)}
        return Graph(edges, _normalised(self.start))

    def undiscounted(self) -> "Content":
        nodes = {
            name: node._replace(successors=_normalised(node.successors))
            for name, node in self.nodes.items()
        }
        return self._replace(nodes=nodes)

    def first(self, stages: int) -> "Content":
        depths, layer = dict[str, int](), list(self.start)
        for depth in range(stages):
            require(layer, f"{stages} stages were asked for, but paths have at most {depth} nodes")
            for name in layer:
                require(
                    depths.setdefault(name, depth) == depth,
                    f"the graph cannot be cut to {stages} stages, as node {name!r} may come in "
                    f"stage {depths[name] + 1} or {depth + 1}",
                )
            layer = in_order({to for name in layer for to in self.nodes[name].successors})
        nodes = {
            name: self.nodes[name]._replace(successors={}) if at == stages - 1 else self.nodes[name]
            for name, at in depths.items()
        }
        return self._replace(nodes=nodes, scenarios=[each[:stages] for each in self.scenarios])


def _normalised(edges: Edges) -> Edges:
    total = sum(edges.values())
    return {name: probability / total for name, probability in edges.items()}


def parse_content(document: Json) -> Content:
    version = document.get("version")
    number = (version.get("major").number(), version.get("minor").number())
    if number != (1, 0):
        raise version.fault(
            f"only StochOptFormat 1.0 is supported, not {number[0]:g}.{number[1]:g}"
        )
    document.only("version", "root", "nodes", "subproblems", "validation_scenarios", *METADATA)
    root = document.get("root").only("state_variables", "successors", "name")
    initial = {name: at.number() for name, at in root.get("state_variables").members().items()}
    entries, sources = document.get("nodes").members(), document.get("subproblems").members()
    subproblems: dict[str, Subproblem] = {}
    start, nodes = _edges(root.get("successors"), entries), {}
    if not start:
        raise root.get("successors").fault("the root leads to no node")
    queue, seen = list(start), set(start)
    for name in queue:
        entry = entries[name].only("subproblem", "realizations", "successors")
        edges = _edges(entry.get("successors", {}), entries)
        queue += [to for to in edges if to not in seen]
        seen.update(edges)
        with naming(f"node {name!r}"):
            key = entry.get("subproblem").name_in(sources, "subproblem")
            if key not in subproblems:
                subproblems[key] = parse_subproblem(sources[key])
            subproblem = subproblems[key]
            if unknown := [state for state in subproblem.states if state not in initial]:
                raise sources[key].fault(f"the root has no state variable named {unknown[0]!r}")
            nodes[name] = Node(subproblem, *_realisations(entry, subproblem), edges)
    scenarios = document.get("validation_scenarios", []).elements()
    return Content(initial, start, nodes, [_scenario(each, start, nodes) for each in scenarios])


def _edges(source: Json, entries: dict[str, Json]) -> Edges:
    members = source.members()
    edges = {name: share for name in in_order(members) if (share := members[name].number(0, 1))}
    for name in edges:
        if name not in entries:
            raise members[name].fault(f"there is no node named {name!r}")
    if (total := sum(edges.values())) > 1 + ROUNDED:
        raise source.fault(f"the probabilities must sum to at most 1, not {total:.9g}")
    return edges


def _realisations(node: Json, subproblem: Subproblem) -> tuple[list[Support], list[float]]:
    source = node.get("realizations", [])
    entries = [entry.only("probability", "support") for entry in source.elements()]
    check_limit("realizations", len(entries), MAX_BRANCHES)
    check_limit("random variables", len(subproblem.random), MAX_SERIES)
    if not entries:
        if subproblem.random:
            raise node.fault(f"the random variable {subproblem.random[0]!r} has no realizations")
        return [{}], [1.0]
    probabilities = [entry.get("probability").number(0, 1) for entry in entries]
    if abs(sum(probabilities) - 1) > 1e-6:
        raise source.fault(f"the probabilities must sum to 1, not {sum(probabilities):.9g}")
    return [_support(entry.get("support"), subproblem) for entry in entries], probabilities


def _support(source: Json, subproblem: Subproblem) -> Support:
    support = {name: source.get(name).number() for name in subproblem.random}
    if len(source.members()) > len(support):
        source.only(*support)
    return support


def _scenario(source: Json, choices: Edges, nodes: dict[str, Node]) -> Scenario:
    visits = []
    for visit in source.elements():
        name = visit.only("node", "support").get("node")
        if name.text() not in choices:
            expected = f"node {listed(list(map(repr, choices)))}" if choices else "the end"
            raise name.fault(f"the graph has {expected} here, not {name.value!r}")
        node = nodes[name.value]
        sure = node.supports[0] if len(node.supports) == 1 else {}
        visits.append((name.value, _support(visit.get("support", sure), node.subproblem)))
        choices = node.successors
    return visits
