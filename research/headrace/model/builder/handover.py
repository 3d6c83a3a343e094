"""Checks on what one stage hands to the next. Stages are linked by names alone."""

import warnings
from collections.abc import Iterator, Sequence

import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.errors import InputError, require
from headrace.base.names import listed
from headrace.model.builder.draft import Draft
from headrace.model.graph import ROOT, Graph

Pairs = Sequence[tuple[Draft, Draft]]


def check_handover(drafts: Sequence[Draft], graph: Graph) -> None:
    """Refuse a state that skips a stage, and warn of values that are handed on in vain."""
    _refuse_skipped_states(drafts, graph)
    # The nodes before one all hand on the same states, so the last speaks for them.
    pairs = [
        (drafts[before[-1]], draft)
        for draft, before in zip(drafts, graph.predecessors, strict=True)
        if before[-1] != ROOT
    ]
    for find in (_dropped_states, _unread_states, _restarted_series):
        if found := list(find(pairs)):
            more = f" The same holds in {len(found) - 1} more stage(s)." * (len(found) > 1)
            warnings.warn(found[0] + more, stacklevel=4)


def handed_on(drafts: Sequence[Draft], graph: Graph) -> tuple[list[list[str]], list[float]]:
    """The states of each node and last of `ROOT`, in one order per family; their first values."""
    first: dict[int, Draft] = {}
    handed = [draft.states for draft in drafts]
    for node in graph.inner:
        draft = drafts[node]
        other = first.setdefault(graph.family_labels[node], draft)
        require(
            set(draft.states) == set(other.states),
            f"{draft.label} and {other.label} lead to the same nodes, but only one of them hands "
            f"on the state {_quoted(sorted(set(draft.states) ^ set(other.states)))}",
        )
        handed[node] = other.states
    initial: dict[str, float] = {}
    starts = [drafts[node] for node in graph.successors[ROOT]]
    for draft in starts:
        for name, value in draft.initial.items():
            require(
                initial.setdefault(name, value) == value,
                f"{draft.label}: the initial value of {name!r} is {value:g}, but in another first "
                f"node it is {initial[name]:g}",
            )
    returning = first.get(graph.family_labels[ROOT])
    names = list(initial) if returning is None else returning.states
    for draft in starts:
        lacking = sorted(draft.states_read().intersection(names).difference(initial))
        require(not lacking, f"{draft.label}: the state {_quoted(lacking)} needs an initial value")
    return [*handed, names], [initial.get(name, 0.0) for name in names]


def _refuse_skipped_states(drafts: Sequence[Draft], graph: Graph) -> None:
    """A node may not use a state that it does not receive, if a node before it handed that on."""
    earliest: dict[str, int] = {}
    for draft, (_, depth, *_) in zip(drafts, graph.nodes, strict=True):
        for name in draft.states:
            earliest.setdefault(name, -1 if graph.is_cyclic else depth)
    for node, draft in enumerate(drafts):
        before, depth = graph.predecessors[node][-1], graph.nodes[node].depth
        fresh = set() if before == ROOT else set(draft.incoming) - set(drafts[before].states)
        suspects = {name for name in fresh if earliest.get(name, depth) < depth}
        for name in sorted(suspects and suspects & draft.states_read()):
            ancestors, towards = scipy.sparse.csgraph.breadth_first_order(graph.matrix.T, before)
            for at in ancestors[ancestors < len(graph)]:
                if name in drafts[at].states:
                    raise InputError(
                        f"{draft.label} reads the state {name!r}, "
                        f"but {drafts[towards[at]].label} does not hand it on"
                    )


def _dropped_states(pairs: Pairs) -> Iterator[str]:
    for draft, following in pairs:
        if dropped := [name for name in draft.states if name not in following.incoming]:
            handed = set(draft.states)
            fresh = [name for name in following.incoming if name not in handed]
            afresh = f", and {_quoted(fresh)} starts there afresh" if fresh else ""
            yield (
                f"{draft.label} hands on the state {_quoted(dropped)}, but nothing in "
                f"{following.label} receives it{afresh}. A state keeps one name in all stages; "
                "to end one, use incoming() and variable() in its last stage."
            )


def _unread_states(pairs: Pairs) -> Iterator[str]:
    """States that are declared again, but whose incoming value no later stage uses."""
    unread = {
        name: None
        for draft, following in pairs
        for name in draft.states
        if name in following.incoming
    }
    for _, draft in pairs:
        if not unread:
            return
        for name in draft.states_read():
            unread.pop(name, None)
    if unread:
        yield (
            f"nothing receives the value of the state {_quoted(list(unread))}: "
            "no stage after the first uses its .incoming."
        )


def _restarted_series(pairs: Pairs) -> Iterator[str]:
    for draft, following in pairs:
        ended = [name for name in draft.components if name not in following.components]
        fresh = [
            name
            for values in following.random_values
            if values.recursion is not None and values.recursion.coefficients.any()
            for name in values.names
            if name not in draft.components
        ]
        if ended and fresh:
            yield (
                f"the autoregressive value {_quoted(fresh)} starts from its initial values in "
                f"{following.label}, where {_quoted(ended)} ends. Lags are found by name, "
                "so a series keeps one name in all stages."
            )


def _quoted(names: Sequence[str]) -> str:
    return listed([repr(name) for name in names], 5)
