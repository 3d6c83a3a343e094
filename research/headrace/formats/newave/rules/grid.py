"""Rules for links and thermal plants: AGRINT, GTMINPAT and ADTERM."""

import numpy as np

from headrace.base.arrays import Floats
from headrace.formats.newave.deck import distinct_names
from headrace.formats.newave.network import Network
from headrace.formats.newave.rules.records import blocks, fields
from headrace.hydro.rules import Group
from headrace.hydro.system import PowerSystem, Thermals

_LATER_YEARS = 12


def read_exchange_groups(network: Network, system: PowerSystem) -> tuple[Group, ...]:
    deck, horizon, data = network.deck, network.horizon, system.exchanges
    if not deck.settings.agrupamento_livre:
        return ()
    links = set(zip(data.origin.tolist(), data.destination.tolist(), strict=True))
    columns = ["agrupamento", "submercado_de", "submercado_para", "coeficiente"]
    weights: dict[int, dict[tuple[str, str], float]] = {}
    for group, *ends, weight in deck.table("agrint", "agrupamentos", *columns)[columns].to_numpy():
        origin, destination = (network.position(int(end), "agrint", virtual=True) for end in ends)
        own = weights.setdefault(int(group), {})
        if (origin, destination) in links:
            own[system.regions[origin], system.regions[destination]] = float(weight)
    limits = {group: np.full((len(horizon.stages), network.levels), np.inf) for group in weights}
    for row in deck.table("agrint", "limites_agrupamentos", "agrupamento").itertuples():
        deck.require(row.agrupamento in weights, "agrint", f"group {row.agrupamento} has no links")
        first = horizon.stage_of(row.data_inicio)
        last = horizon.stage_of(row.data_fim, blank=horizon.study_stages)
        when = (first <= horizon.seasonal) & (horizon.seasonal <= last)
        if row.patamar <= network.levels:  # a blank or -1 is no limit
            limits[row.agrupamento][when, row.patamar - 1] = row.valor if row.valor >= 0 else np.inf
    return tuple(Group(str(g), own, limits[g]) for g, own in weights.items() if own)


def read_level_minima(network: Network, thermals: Thermals) -> dict[str, Floats]:
    """GTMINPAT: a submarket and class, then a line per load level of factors on their minima.

    A line has twelve months of the first year, and one factor for the later years.
    """
    deck, horizon = network.deck, network.horizon
    if not deck.find("gtminpat") or not deck.content("gtminpat").strip():
        return {}
    plants, names = deck.table("conft", "usinas"), thermal_names(network)
    calendar, records = horizon.calendar, blocks(deck, "gtminpat")[0]
    column = np.where(calendar.years == horizon.year, calendar.months, _LATER_YEARS)
    minima = {}
    for start in range(0, len(records), 1 + network.levels):
        head, *lines = records[start : start + 1 + network.levels]
        whole = len(head) == 2 and len(lines) == network.levels
        deck.require(whole, "gtminpat", f"a class needs {network.levels} lines of factors")
        factors = np.array([fields(deck, "gtminpat", line, 13) for line in lines]).T[column]
        chosen = plants[(plants["submercado"] == head[0]) & (plants["classe"] == head[1])]
        deck.require(len(chosen), "gtminpat", f"submarket {head[0]:g} has no class {head[1]:g}")
        for name in set(chosen["codigo_usina"].map(names)) & set(thermals.names):
            minima[name] = thermals.min_generation[:, [thermals.names.index(name)]] * factors
    if minima:
        deck.warn(
            "gtminpat",
            f"its records change the minima of {len(minima)} thermal plants. The way they are read "
            "has not been checked against NEWAVE: see thermal_minima.csv from headrace-export.",
        )
    return minima


def read_advance_dispatch(
    network: Network, thermals: Thermals, minima: dict[str, Floats]
) -> tuple[dict[str, int], dict[str, Floats]]:
    """Each plant's lead in months, and `minima` raised to what is ordered already."""
    deck, names, minima = network.deck, thermal_names(network), dict(minima)
    if not deck.settings.despacho_antecipado_gnl:
        return {}, minima
    table = deck.table("adterm", "despachos", "codigo_usina")
    leads = {}
    for code, rows in table[table["patamar"] <= network.levels].groupby("codigo_usina"):
        deck.require(code in names, "adterm", f"there is no thermal plant {code}")
        ordered = rows.groupby(["lag", "patamar"])["valor"].max().unstack()
        ordered = ordered.reindex(columns=range(1, network.levels + 1)).fillna(0).to_numpy(float)
        if (name := names[code]) in thermals.names:
            plant, leads[name] = thermals.names.index(name), len(ordered)
            usual = thermals.min_generation[:, [plant]].repeat(network.levels, axis=1)
            least = minima[name] = minima.get(name, usual).copy()
            least[: len(ordered)] = np.maximum(least[: len(ordered)], ordered[: len(least)])
    return leads, minima


def thermal_names(network: Network) -> dict[int, str]:
    plants = network.deck.table("conft", "usinas")
    return distinct_names(plants["nome_usina"], plants["codigo_usina"])
