"""Read a NEWAVE deck as a power system."""

from collections.abc import Sequence
from os import PathLike

import numpy as np

from headrace.formats.newave.deck import Deck
from headrace.formats.newave.flows import read_flows
from headrace.formats.newave.horizon import Horizon
from headrace.formats.newave.hydro import Cascades
from headrace.formats.newave.left_out import note_left_out
from headrace.formats.newave.network import Network
from headrace.formats.newave.thermals import read_thermals
from headrace.hydro.plants.aggregation import Grid, aggregate
from headrace.hydro.plants.data import Plant
from headrace.hydro.system import PowerSystem
from headrace.model.errors import require

# Every deck has these. Others are needed when a switch or a plant calls for them.
_NEEDED = ("dger", "sistema", "patamar", "confhd", "hidr", "vazoes", "conft", "term", "clast")


def read_deck(
    path: str | PathLike[str],
    stages: int | None = None,
    discount: float | None = None,
    group_by: str = "submarket",
) -> PowerSystem:
    """The system in the NEWAVE deck at `path`, as docs/newave.md describes it.

    `stages` and `discount`, the factor per stage, default to the deck's study period and rate.
    `group_by` is "submarket" or "ree". The system's `notes` list what is left out.
    """
    require(group_by in ("submarket", "ree"), f"group_by is submarket or ree, not {group_by!r}")
    deck = Deck(path)
    deck.require(deck.open("arquivos").dsvagua, "arquivos", "the file is cut off")
    deck.require_files(*_NEEDED)
    horizon = Horizon(deck, stages, discount)
    network = Network(deck, horizon)
    cascades = Cascades(deck, horizon, network)
    plants = cascades.plants(group_by)
    flows = read_flows(deck, horizon, cascades)
    regions = tuple(network.names.values())
    load, exchanges, deficits = network.load(), network.exchanges(), network.deficits()
    thermals = read_thermals(deck, horizon, network)
    _note_simplifications(deck, horizon, plants)
    note_left_out(deck)
    grid = Grid(
        horizon.calendar,
        regions,
        regions[len(network.real) :],
        load,
        thermals,
        exchanges,
        deficits,
        tuple(dict.fromkeys(deck.notes)),
    )
    return aggregate(plants, flows, grid)


def _note_simplifications(deck: Deck, horizon: Horizon, plants: Sequence[Plant]) -> None:
    study, after = horizon.study_stages, 12 * (deck.settings.num_anos_pos_estudo or 0)
    if horizon.calendar.stages > study:
        deck.note("dger", f"the study ends with stage {study}; later stages repeat its last year.")
    elif after:
        message = f"the {after} months after the study are left out; {study + after} stages"
        deck.note("dger", f"{message} include them.")
    small = sum(not plant.useful_volume and bool(np.any(plant.min_outflow)) for plant in plants)
    deck.note(
        "hidr",
        "left out: tailrace curves, turbine flow limits, diversion channels, daily and weekly "
        f"storage, and the evaporation and minimum outflow of run-of-river plants ({small} have "
        "a minimum).",
    )
