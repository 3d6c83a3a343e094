"""Checks on what one stage hands to the next. Stages are linked by names alone."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from headrace.model.errors import require
from headrace.model.expressions import ONE, incoming_factor
from headrace.model.names import listed

if TYPE_CHECKING:
    from headrace.model.assembly import Draft


def check_handover(drafts: Sequence["Draft"]) -> None:
    """Refuse a state that skips a stage, and warn of values that are handed on in vain."""
    _refuse_skipped_states(drafts)
    for find in (_dropped_states, _unread_states, _restarted_series):
        if found := list(find(drafts)):
            more = f" The same holds in {len(found) - 1} more stage(s)." * (len(found) > 1)
            warnings.warn(found[0] + more, stacklevel=4)


def _refuse_skipped_states(drafts: Sequence["Draft"]) -> None:
    last_seen: dict[str, int] = {}
    for draft in drafts:
        for name in draft.incoming:
            last = last_seen.get(name, draft.number - 1)
            require(
                last == draft.number - 1,
                f"stage {draft.number} reads the state {name!r}, "
                f"but stage {last + 1} does not hand it on",
            )
        last_seen |= dict.fromkeys(draft.states, draft.number)


def _dropped_states(drafts: Sequence["Draft"]) -> Iterator[str]:
    for draft, following in pairwise(drafts):
        if dropped := [name for name in draft.states if name not in following.incoming]:
            handed = set(draft.states)
            fresh = [name for name in following.incoming if name not in handed]
            afresh = f", and {_quoted(fresh)} starts there afresh" if fresh else ""
            yield (
                f"stage {draft.number} hands on the state {_quoted(dropped)}, but nothing in stage "
                f"{following.number} receives it{afresh}. A state keeps one name in all stages; "
                "to end one, use incoming() and variable() in its last stage."
            )


def _unread_states(drafts: Sequence["Draft"]) -> Iterator[str]:
    """States that are declared again, but whose incoming value no later stage uses."""
    unread = {
        name: None
        for draft, following in pairwise(drafts)
        for name in draft.states
        if name in following.incoming
    }
    for draft in drafts[1:]:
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


def _restarted_series(drafts: Sequence["Draft"]) -> Iterator[str]:
    for draft, following in pairwise(drafts):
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
                f"stage {following.number}, where {_quoted(ended)} ends. Lags are found by name, "
                "so a series keeps one name in all stages."
            )


def _quoted(names: Sequence[str]) -> str:
    return listed([repr(name) for name in names], 5)
