"""Exchanges between regions with their losses, and limits on groups of links and plants."""

from typing import TypeAlias

import numpy as np

from headrace.hydro.rules import Group
from headrace.hydro.stage.ledger import Ledger
from headrace.model.builder.expressions import Expression, total

# The energy that each link sends in each load level, by the names of its regions.
Sent: TypeAlias = dict[tuple[str, str], list[Expression]]


def add_links(ledger: Ledger) -> Sent:
    data, regions = ledger.system.exchanges, ledger.system.regions
    flows: Sent = {}
    for link, (origin, destination) in enumerate(zip(data.origin, data.destination, strict=True)):
        ends = (regions[origin], regions[destination])
        flows[ends], losses = [], []
        for level in range(len(ledger.durations)):
            sent, lost = _add_flow(ledger, link, ends, level)
            ledger.supply[origin, level].append(-sent)
            ledger.supply[destination, level].append(sent - lost)
            flows[ends].append(sent)
            losses.append(lost)
        ledger.stage.report(f"exchange[{','.join(ends)}]", total(flows[ends]))
        if ends in data.losses:
            ledger.stage.report(f"line_loss[{','.join(ends)}]", total(losses))
    return flows


def _add_flow(
    ledger: Ledger, link: int, ends: tuple[str, str], level: int
) -> tuple[Expression, Expression]:
    """What is sent and what is lost. Losses rise from step to step, so the steps fill in order."""
    data, duration = ledger.system.exchanges, ledger.durations[level]
    limits = [data.min_flow[ledger.t, link, level], data.capacity[ledger.t, link, level]]
    label = f"exchange[{','.join(ends)}{ledger.suffixes[level]}"
    steps = {0.0: 0.0} | dict(data.losses.get(ends, ()))
    sent: list[Expression] = []
    lost = []
    for (start, loss), end in zip(steps.items(), [*list(steps)[1:], np.inf], strict=True):
        low, high = (min(max(limit - start, 0), end - start) for limit in limits)
        if start and not high:
            break
        bounds = (low * duration, high * duration) if duration else (0.0, 0.0)
        name = f"{label},{len(sent) + 1}]" if start else f"{label}]"
        sent.append(ledger.variable(name, data.cost[link], "other", *bounds))
        if loss:
            lost.append(sent[-1] * loss)
    return total(sent), total(lost)


def add_groups(ledger: Ledger, flows: Sent) -> None:
    capacities = dict(zip(flows, ledger.system.exchanges.capacity[ledger.t], strict=True))
    for stated in ledger.rules.exchange_groups:
        if (group := _in_this_form(ledger, stated)) is None:
            continue
        most = np.full(len(ledger.durations), np.inf if group.plants or group.reservoirs else 0.0)
        most += sum(w * capacities[link] for link, w in group.weights.items() if w > 0)
        for level in np.flatnonzero(group.limit[ledger.t] < most):  # the other rows could not bind
            _add_limit(ledger, group, flows, int(level), is_upper=True)
        if group.least is not None and group.name not in ledger.kept_minima:
            weights = [*group.weights.values(), *group.plants.values(), *group.reservoirs.values()]
            lowest = 0 if min(weights) >= 0 else -np.inf
            for level in np.flatnonzero(group.least[ledger.t] > lowest):
                _add_limit(ledger, group, flows, int(level), is_upper=False)


def _in_this_form(ledger: Ledger, group: Group) -> Group | None:
    """`group` with either its hydro plants or the reservoirs that stand in for them."""
    if not (hydro := group.plants.keys() - set(ledger.system.thermals.names)):
        return group
    if hydro <= ledger.output.keys():
        return group._replace(reservoirs={})
    thermal = {name: weight for name, weight in group.plants.items() if name not in hydro}
    return group._replace(plants=thermal) if group.reservoirs else None


def _add_limit(ledger: Ledger, group: Group, flows: Sent, level: int, is_upper: bool) -> None:
    terms = [flows[link][level] * weight for link, weight in group.weights.items()]
    for plant, weight in group.plants.items():
        terms += [output * weight for output in ledger.output[plant][level : level + 1]]
    for name, weight in group.reservoirs.items():
        terms += [output * weight for output in ledger.reservoir_output[name][level : level + 1]]
    label = f"[{group.name}{ledger.suffixes[level]}]"
    beyond = total([])
    if group.penalty < np.inf:
        name, part = (
            ("group_excess", "group_limit") if is_upper else ("group_shortfall", "min_generation")
        )
        beyond = ledger.variable(name + label, group.penalty, part)
    if is_upper:
        limit = group.limit[ledger.t, level] * ledger.durations[level]
        ledger.stage.constraint(f"exchange_group{label}", total(terms) - beyond <= limit)
    elif group.least is not None:
        least = group.least[ledger.t, level] * ledger.durations[level]
        ledger.stage.constraint(f"group_minimum{label}", total(terms) + beyond >= least)
