"""Parse a StochOptFormat policy graph that is a chain of nodes, and its validation scenarios."""

from typing import NamedTuple

from headrace.formats.json_values import Json, naming
from headrace.formats.sof.subproblem import Subproblem, parse_subproblem
from headrace.model.limits import MAX_BRANCHES, MAX_SERIES, MAX_STAGES, check_limit

# The value of each random variable of a node.
Support = dict[str, float]

METADATA = ("name", "author", "date", "description", "$schema")


class Node(NamedTuple):
    """A stage. `weight` is the probability of the edge that leads to it."""

    name: str
    weight: float
    subproblem: Subproblem
    supports: list[Support]
    probabilities: list[float]


class Chain(NamedTuple):
    """A file's content. A validation scenario may end before the last node."""

    initial_state: dict[str, float]
    nodes: list[Node]
    scenarios: list[list[Support]]


def parse_chain(document: Json) -> Chain:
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
    nodes = []
    for name, weight in _walk(root, entries).items():
        with naming(f"node {name!r}"):
            key = entries[name].get("subproblem").name_in(sources, "subproblem")
            if key not in subproblems:
                subproblems[key] = parse_subproblem(sources[key])
            subproblem = subproblems[key]
            if unknown := [state for state in subproblem.states if state not in initial]:
                raise sources[key].fault(f"the root has no state variable named {unknown[0]!r}")
            nodes.append(Node(name, weight, subproblem, *_realisations(entries[name], subproblem)))
    scenarios = document.get("validation_scenarios", []).elements()
    return Chain(initial, nodes, [_scenario(scenario, nodes) for scenario in scenarios])


def _walk(root: Json, entries: dict[str, Json]) -> dict[str, float]:
    """The nodes in the order in which they are visited, each with its edge's probability."""
    visited: dict[str, float] = {}
    here, successors = "the root", root.get("successors")
    while edges := {name: at for name, at in successors.members().items() if at.number(0, 1)}:
        if len(edges) > 1:
            listed = ", ".join(map(repr, list(edges)[:5]))
            raise successors.fault(f"branching graphs are not supported: {here} leads to {listed}")
        [(name, edge)] = edges.items()
        if name not in entries:
            raise edge.fault(f"there is no node named {name!r}")
        if name in visited:
            raise edge.fault(f"cyclic graphs are not supported: {here} leads back to {name!r}")
        visited[name] = edge.number()
        node = entries[name].only("subproblem", "realizations", "successors")
        here, successors = f"node {name!r}", node.get("successors", {})
    if not visited:
        raise successors.fault("the root leads to no node")
    check_limit("stages", len(visited), MAX_STAGES)
    return visited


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


def _scenario(source: Json, nodes: list[Node]) -> list[Support]:
    supports = []
    for index, visit in enumerate(source.elements()):
        name = visit.only("node", "support").get("node")
        if index >= len(nodes) or name.text() != nodes[index].name:
            expected = f"node {nodes[index].name!r}" if index < len(nodes) else "the end"
            raise name.fault(f"the graph has {expected} here, not {name.value!r}")
        node = nodes[index]
        sure = node.supports[0] if len(node.supports) == 1 else {}
        supports.append(_support(visit.get("support", sure), node.subproblem))
    return supports
