"""All of a deck's rules, or a warning that says how much is lost without them."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from headrace.base.errors import InputError
from headrace.formats.newave.hydro import Cascades
from headrace.formats.newave.rules.electrical import read_electrical_limits
from headrace.formats.newave.rules.grid import (
    read_advance_dispatch,
    read_exchange_groups,
    read_level_minima,
)
from headrace.formats.newave.rules.hydro import HydroRuleFiles
from headrace.hydro.rivers import Plant
from headrace.hydro.rules import Rules
from headrace.hydro.system import PowerSystem


def read_rules(cascades: Cascades, plants: Sequence[Plant], system: PowerSystem) -> Rules:
    network, thermals = cascades.network, system.thermals
    leads, minima = read_advance_dispatch(network, thermals, read_level_minima(network, thermals))
    files = HydroRuleFiles(cascades, plants, system)
    hydro, groups = files.rules(), read_exchange_groups(network, system)
    if system.plant_stages:
        groups += tuple(files.plant_groups())
    if system.plant_stages or cascades.deck.revision > 3:
        groups += tuple(read_electrical_limits(files))
    return Rules(hydro, groups, minima, leads)


def warn_of_unused_rules(cascades: Cascades, plants: Sequence[Plant], system: PowerSystem) -> None:
    deck, network, thermals = cascades.deck, cascades.network, system.thermals
    files = HydroRuleFiles(cascades, plants, system)

    def ordered_power() -> float:
        leads, _ = read_advance_dispatch(network, thermals, {})
        return thermals.max_generation[:, np.isin(thermals.names, list(leads))].sum(axis=1).max()

    def level_shift() -> float:
        minima = read_level_minima(network, thermals).values()
        return sum(np.ptp(by_level, axis=1).max() for by_level in minima)

    def excess_capacity() -> float:
        data, regions, most = system.exchanges, np.array(system.regions), 0.0
        links = list(zip(regions[data.origin], regions[data.destination], strict=True))
        for _, weights, limit, *_ in read_exchange_groups(network, system):
            flow = sum(data.capacity[:, links.index(end)] * max(w, 0) for end, w in weights.items())
            most = max(most, np.max(flow - limit))
        return most

    sizes: dict[str, Callable[[], float]] = {
        "a storage curve of {} MW-month": lambda: files.storage_curve()[0].sum(axis=1).max(),
        "{} MW of minimum hydro generation": lambda: files.min_generation().sum(axis=1).max(),
        "{} MW of hydro power that the grid cannot take": lambda: files.derating().sum(1).max(),
        "{} MW less on a group of exchanges": excess_capacity,
        "advance dispatch of {} MW": ordered_power,
        "thermal minima that differ by {} MW between load levels": level_shift,
    }
    notes, parts = deck.notes.copy(), []
    for text, size in sizes.items():
        with suppress(InputError):  # a file that is not used cannot stop the run
            parts += [text.format(f"{amount:,.0f}")] if (amount := size()) >= 0.5 else []
    deck.notes = notes
    if parts:
        deck.warnings.append(
            f"The deck's rules are left out, which at their largest are: {'; '.join(parts)}. "
            "Marginal costs will be far below NEWAVE's. Set case.rules=deck to apply them."
        )
