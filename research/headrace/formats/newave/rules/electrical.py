"""Special electrical constraints: limits on formulas in exchanges and in plants' output."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from headrace.formats.newave.indexed import INDEX, indexed_records
from headrace.formats.newave.left_out import listed
from headrace.formats.newave.rules.grid import thermal_names
from headrace.formats.newave.rules.hydro import HydroRuleFiles
from headrace.formats.newave.rules.records import levels_of
from headrace.hydro.rules import Group

# The records' short and long names.
_KINDS = {
    "RE": "formula",
    "RESTRICAO-ELETRICA-FORMULA": "formula",
    "RE-HORIZ-PER": "horizon",
    "RESTRICAO-ELETRICA-HORIZONTE-PERIODO": "horizon",
    "RE-LIM-FORM-PER-PAT": "limits",
    "RESTRICAO-ELETRICA-LIMITES-FORMULA-PERIODO-PATAMAR": "limits",
}
_TERM = re.compile(r"([+-]?)(\d*\.?\d*)\*?(ger_usih|ger_usit|ener_interc)\((\d+)(?:,(\d+))?\)")
_NO_LIMIT = 1e20


def read_electrical_limits(files: HydroRuleFiles) -> Iterator[Group]:
    """One that is no sum of such terms is left out with a warning."""
    deck = files.deck
    if not deck.settings.restricoes_eletricas_especiais:
        return
    records: dict[str, dict[str, list[list[str]]]] = defaultdict(lambda: defaultdict(list))
    for kind, code, *values in indexed_records(deck):
        if kind in _KINDS:
            records[code][_KINDS[kind]].append(values)
    if not records:
        deck.warn(INDEX, "special electrical constraints are switched on, but no file has one.")
    unread = []
    for code, own in records.items():
        try:
            group = _group(files, code, own)
        except (ValueError, IndexError, KeyError):
            unread.append(f"{code} ({own['formula'][0][0] if own['formula'] else 'no formula'})")
            continue
        if group.weights or group.plants:
            yield group._replace(reservoirs=_stand_ins(files, group))
    if unread:
        deck.warn(
            INDEX, f"electrical constraints that cannot be read are left out: {listed(unread)}."
        )


def _stand_ins(files: HydroRuleFiles, group: Group) -> dict[str, float]:
    """In aggregated stages a plant makes the share of its reservoir's output that it has of the
    power, in the mean over the stages that have a limit.
    """
    applies = np.asarray(group.applies.any(axis=1))
    power = files.power[:, applies if applies.any() else slice(None), 0].sum(axis=1)
    whole = files.member @ (power @ files.member)
    weights: dict[str, float] = defaultdict(float)
    for plant, own, total in zip(files.plants, power, whole, strict=True):
        if plant.name in group.plants:
            weights[plant.reservoir] += group.plants[plant.name] * float(own / (total or np.inf))
    if weights and applies[files.system.plant_stages :].any():
        shares = ", ".join(f"{weight:.3g} of {name}" for name, weight in weights.items())
        message = f"in aggregated months, {group.name} counts its hydro plants as {shares}."
        files.deck.note(INDEX, message)
    return dict(weights)


def _group(files: HydroRuleFiles, code: str, records: dict[str, list[list[str]]]) -> Group:
    horizon, network = files.horizon, files.network

    def during(first: str, last: str) -> np.ndarray:
        start, end = (horizon.stage(*map(int, date.split("/")[:2])) for date in (first, last))
        return (start <= horizon.stages) & (horizon.stages <= end)

    if not records["limits"]:
        raise ValueError(code)
    is_active = np.full(len(horizon.stages), not records["horizon"])
    for row in records["horizon"]:
        is_active |= during(*row[:2])
    limit = np.full((len(horizon.stages), network.levels), np.inf)
    least = -limit
    for first, last, level, low, high, *_ in records["limits"]:
        where = during(first, last) & is_active, levels_of(network, INDEX, int(level or 0))
        least[where], limit[where] = float(low or "-inf"), float(high or "inf")
    least[least < -_NO_LIMIT], limit[limit > _NO_LIMIT] = -np.inf, np.inf
    links, plants = _terms(files, records["formula"][0][0])
    return Group(f"special {code}", links, limit, plants, least, files.penalty("ELETRI"))


def _terms(
    files: HydroRuleFiles, formula: str
) -> tuple[dict[tuple[str, str], float], dict[str, float]]:
    """The weights of links and of plants. One that does not take part adds nothing."""
    formula, system, markets = re.sub(r"\s", "", formula.lower()), files.system, files.network.names
    if _TERM.sub("", formula):
        raise ValueError(formula)
    ends = zip(system.exchanges.origin, system.exchanges.destination, strict=True)
    existing = {
        (system.regions[origin], system.regions[destination]) for origin, destination in ends
    }
    taking_part = {*system.thermals.names, *(p.name for p in files.plants if not p.stands_for)}
    names = {"ger_usih": files.cascades.names, "ger_usit": thermal_names(files.network)}
    links: dict[tuple[str, str], float] = defaultdict(float)
    plants: dict[str, float] = defaultdict(float)
    for sign, factor, kind, first, second in _TERM.findall(formula):
        weight = float(sign + (factor or "1"))
        if kind == "ener_interc":
            if (link := (markets[int(first)], markets[int(second)])) in existing:
                links[link] += weight
        elif (name := names[kind][int(first)]) in taking_part:
            plants[name] += weight
    return dict(links), dict(plants)
