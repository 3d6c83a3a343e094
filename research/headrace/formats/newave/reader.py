"""Read a NEWAVE deck as a power system."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from headrace.base.errors import InputError, require
from headrace.formats.newave.deck import REVISION, Deck
from headrace.formats.newave.flows import read_flows
from headrace.formats.newave.horizon import Horizon
from headrace.formats.newave.hydro import Cascades, individual_stages
from headrace.formats.newave.left_out import listed, note_left_out
from headrace.formats.newave.network import Network
from headrace.formats.newave.rules.reader import read_rules, warn_of_unused_rules
from headrace.formats.newave.rules.risk import read_risk_aversion
from headrace.formats.newave.thermals import read_thermals
from headrace.formats.newave.wind import read_wind
from headrace.hydro.plants.grouping import Grid, system_of
from headrace.hydro.rivers import Method, Plant, Rivers, aggregated_after
from headrace.hydro.rules import RiskAversion
from headrace.hydro.system import PowerSystem

# Every deck has these. Others are needed when a switch or a plant calls for them.
_NEEDED = ("dger", "sistema", "patamar", "confhd", "hidr", "vazoes", "conft", "term", "clast")
_GROUPINGS = ("submarket", "ree", "plant", "deck")


def read_deck(
    path: str | PathLike[str],
    stages: int | None = None,
    discount: float | None = None,
    group_by: str = "submarket",
    rules: str = "none",
    revision: int = REVISION,
    plant_stages: int | None = None,
    production: str = "constant",
) -> PowerSystem:
    """The system in the NEWAVE deck at `path`, as docs/reference/decks.md describes it.

    Parameters
    ----------
    path
        The folder of an unpacked deck.
    stages, discount
        By default the deck's study period, with the years after it under its rules, and its
        rate as a factor per stage.
    group_by
        "submarket" or "ree" for energy reservoirs, "plant" for single plants, or "deck" for
        single plants in the first months, as the deck asks, and REEs after them.
    rules
        "deck" for the deck's operating rules and a random first month, or "none".
    revision
        1 to 3 give the problems of earlier releases, which their runs and policies belong to.
    plant_stages, production
        As for `read_case`.

    Returns
    -------
    PowerSystem
        Its `notes` and `warnings` list what is left out.

    Notes
    -----
    The files are read by these conventions:

    - Only plants with monthly regulation store water. The others are run-of-river plants, whose
      upstream level is that of their reference volume, unless `CMONT` sets it.
    - In `MODIF`, `VOLMIN` and `VOLMAX` apply first, wherever they stand, and a percentage is of the
      useful volume that they leave. NEWAVE's own order is not confirmed.
    - A diversion's energy follows the storage, unless `DGER` asks for a constant one.
    - `VMAXT` and `VMINT` bound the aggregate storage, so its maximum is lower in the flood season.
    - A thermal plant marked `EE` or `NE` has only the power and the minimum that `EXPT` gives it.
      In the years with maintenance data, `MANUTT` replaces the planned outage rate.
    - Without the deck's rules, the first stage's flows are taken as known. If `VAZOES` reaches that
      month, its flows are used, although a planner would not have known them. Otherwise they are
      forecast by a regression on the month before.
    - After the study period, the loads are those of the `POS` rows, and thermal plants stay as they
      were in its last month, unless `DGER` makes their limits seasonal. All other data repeats the
      study's last year.
    - Every exchange costs 0.001 R$/MWh, which stops energy from going round in circles.

    Each earlier `revision` differs from the next as follows:

    - In 1, the initial water is valued at the mean head of a full lake, ITAIPU has storage, wind
      farms are left out, and there are no rules.
    - In 2, the default inflow noise under the deck's rules is "bounded" in place of "conditional".
    - In 3, aggregated months leave out the special electrical constraints, MODIF applies in the
      order of its lines, a reference volume is kept between the least and the largest one, thermal
      limits are never seasonal after the study, and diversions are never constant.
    """
    require(
        group_by in _GROUPINGS, f"group_by is submarket or ree, or plant or deck, not {group_by!r}"
    )
    require(rules in ("none", "deck"), f"rules is none or deck, not {rules!r}")
    require(revision in range(1, REVISION + 1), f"revision is 1 to {REVISION}, not {revision!r}")
    with_rules, corrected = rules == "deck", revision > 1
    require(corrected or not with_rules, "revision 1 has no rules")
    deck = Deck(path, revision)
    deck.require(deck.open("arquivos").dsvagua, "arquivos", "the file is cut off")
    deck.require_files(*_NEEDED)
    horizon = Horizon(deck, stages, discount, with_rules)
    network = Network(deck, horizon)
    after = aggregated_after(group_by, plant_stages)
    if group_by == "deck":
        after = individual_stages(deck, horizon)
    method = Method(corrected, with_rules, revision > 3 and deck.settings.correcao_desvio == 0)
    rivers = Rivers((), production=production, aggregated_after=after, method=method)
    by_plant = rivers.stages_by_plant(horizon.calendar.stages)
    require(corrected or not by_plant, "revision 1 has no single plants")
    cascades = Cascades(deck, horizon, network, with_rules, by_plant)
    plants = cascades.plants("submarket" if group_by == "submarket" else "ree")
    if not corrected:
        plants = [replace(plant, initial_head=None) for plant in plants]
        deck.warnings.append(
            "case.revision=1 keeps the problem of an earlier run: the initial water is valued at "
            "the mean head of a full lake, ITAIPU has storage, and wind farms are left out."
        )
    flows = read_flows(deck, horizon, cascades)
    system = system_of(replace(rivers, plants=tuple(plants)), flows, _grid(network, corrected))
    if not with_rules:
        warn_of_unused_rules(cascades, plants, system)
    own_rules = read_rules(cascades, plants, system) if with_rules else None
    risk = _risk_aversion(deck, horizon, with_rules)
    _note_simplifications(deck, horizon, plants, by_plant)
    if by_plant:
        _note_plants(deck, system)
    power = _installed_power(cascades, plants)
    _warn_of_unused_changes(cascades, power)
    note_left_out(deck, with_rules, power, by_plant > 0)
    return replace(
        system,
        notes=tuple(dict.fromkeys((*deck.notes, *system.notes))),
        warnings=tuple(dict.fromkeys(deck.warnings)),
        rules=own_rules,
        risk_aversion=risk,
        price_unit="R$/MWh",
        energy_noise="conditional" if with_rules and revision > 2 else system.energy_noise,
    )


def _grid(network: Network, with_wind: bool) -> Grid:
    regions, load = tuple(network.names.values()), network.load()
    if with_wind:
        load = replace(load, other_generation=load.other_generation + read_wind(network))
    exchanges, deficits = network.exchanges(), network.deficits()
    thermals = read_thermals(network.deck, network.horizon, network)
    virtual = regions[len(network.real) :]
    return Grid(network.horizon.calendar, regions, virtual, load, thermals, exchanges, deficits)


def _risk_aversion(deck: Deck, horizon: Horizon, is_needed: bool) -> RiskAversion | None:
    try:
        risk = read_risk_aversion(deck, horizon)
    except InputError as error:
        if is_needed:
            raise
        deck.notes.append(f"risk=deck cannot be used: {error}")
        return None
    return risk


def _installed_power(cascades: Cascades, plants: Sequence[Plant]) -> dict[int, float]:
    code_of = {name: code for code, name in cascades.names.items()}
    return {code_of[p.name]: sum(m.units * m.power for m in p.machines) for p in plants}


def _warn_of_unused_changes(cascades: Cascades, installed: dict[int, float]) -> None:
    """MODIF's records that the model has no place for, such as limits on turbined flow."""
    unused = {code: entry.unused for code, entry in cascades.entries.items() if entry.unused}
    if unused:
        power = sum(installed[code] for code in unused)
        kinds = listed(sorted(set().union(*unused.values())))
        message = f"left out: {kinds}, on {len(unused)} plants with {power:,.0f} MW installed."
        cascades.deck.warn("modif", message)


def _note_simplifications(
    deck: Deck, horizon: Horizon, plants: Sequence[Plant], by_plant: int
) -> None:
    study, after = horizon.study_stages, 12 * (deck.settings.num_anos_pos_estudo or 0)
    if horizon.calendar.stages > study:
        deck.note("dger", f"the study ends with stage {study}; later stages repeat its last year.")
    elif after:
        message = f"the {after} months after the study are left out; {study + after} stages"
        deck.note("dger", f"{message} include them.")
    if by_plant == horizon.calendar.stages:
        return
    small = sum(not plant.useful_volume and bool(np.any(plant.min_outflow)) for plant in plants)
    deck.note(
        "hidr",
        "in aggregated months "
        * bool(by_plant)
        + "left out: tailrace curves, turbine flow limits, diversion channels, daily and weekly "
        f"storage, and the evaporation and minimum outflow of run-of-river plants ({small} have "
        "a minimum).",
    )


def _note_plants(deck: Deck, system: PowerSystem) -> None:
    assert system.rivers is not None
    real = [plant for plant in system.rivers.plants if not plant.stands_for]
    lakes = sum(plant.useful_volume > 0 for plant in real)
    deck.note(
        "confhd",
        f"the first {system.plant_stages} months run with {len(real)} plants and {lakes} lakes. "
        "Left out there: tailrace curves, diversion channels, and the evaporation of plants "
        "without monthly storage.",
    )
    if deck.settings.funcao_producao_uhe == 0 and system.rivers.production == "constant":
        heads = [
            (np.mean(p.heads.maximum), np.mean(p.heads.minimum)) for p in real if p.productivity
        ]
        swing = max((high - low) / (high or 1) for high, low in heads)
        deck.warn(
            "dger",
            "it asks for output that follows the head, which is taken as constant although a lake "
            f"can lose up to {swing:.0%} of it. case.production=concave follows it, more slowly.",
        )
