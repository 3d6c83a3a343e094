"""Checks on what one stage hands to the next. Stages are linked by names alone."""

import warnings
from collections.abc import Iterator, Sequence

from headrace.base.errors import InputError, require
from headrace.base.names import listed
from headrace.model.builder.draft import Draft
from headrace.model.builder.expressions import ONE, incoming_factor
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
        lacking = [name for name in names if name in draft.incoming and name not in initial]
        require(not lacking, f"{draft.label}: the state {_quoted(lacking)} needs an initial value")
    return [*handed, names], [initial.get(name, 0.0) for name in names]


def _refuse_skipped_states(drafts: Sequence[Draft], graph: Graph) -> None:
    """`dropped` has, for each node, the states that ended before it or in it, and where."""
    dropped: list[dict[str, Draft]] = [{} for _ in drafts]
    for _ in range(1 + graph.is_cyclic):
        for node, draft in enumerate(drafts):
            before = [at for at in graph.predecessors[node] if at != ROOT]
            ended = {name: where for at in before for name, where in dropped[at].items()}
            if skipped := [name for name in draft.incoming if name in ended]:
                raise InputError(
                    f"{draft.label} reads the state {skipped[0]!r}, "
                    f"but {ended[skipped[0]].label} does not hand it on"
                )
            received = [name for at in before[:1] for name in drafts[at].states]
            ended |= dict.fromkeys(received, draft)
            kept = set(draft.states)
            dropped[node] = {name: at for name, at in ended.items() if name not in kept}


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
        names = list(draft.incoming)
        parts = [terms for terms, _ in draft.rows.values()] + [draft.objective or {}]
        parts += [report.terms for report in draft.reports.values()]
        for factor in {factor for terms in parts for factor, _ in terms if factor < ONE}:
            unread.pop(names[incoming_factor(factor)], None)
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
