"""Notes on what a deck holds and the model leaves out."""

import re
from collections import Counter
from collections.abc import Iterable

from headrace.formats.newave.deck import Deck

_RULE_FILES = ("adterm", "agrint", "ghmin", "re", "curva", "penalid", "gtminpat")
# The files that are not read: the key, the switch in DGER that turns it on, and what it holds.
_FILES = (
    ("adterm", "despacho_antecipado_gnl", "advance dispatch of LNG plants"),
    ("agrint", "agrupamento_livre", "limits on sums of exchanges"),
    ("ghmin", "considera_ghmin", "minimum generation of hydro plants"),
    ("re", "restricoes_eletricas", "electrical limits on groups of hydro plants"),
    ("curva", "curva_aversao", "the minimum-storage curve"),
    ("sar", "sar", "the risk aversion surface"),
    ("perda", "perdas_rede_transmissao", "transmission losses"),
    ("itaipu", "restricao_itaipu", "the Itaipu constraints"),
    ("bid", "bid", "demand-side bids"),
    ("elnino", "el_nino", "El Niño conditioning"),
    ("gee", "restricoes_emissao_gee", "emission limits"),
    ("clasgas", "restricoes_fornecimento_gas", "gas supply limits"),
    ("cortes_pos_estudo", "fcf_pos_estudo", "the future cost after the study"),
    ("penalid", None, "penalties for breaking constraints"),
    ("gtminpat", None, "thermal minima by load level"),
)
# Switches in DGER for features that have no file of their own in ARQUIVOS.
_SWITCHES = {
    "racionamento_preventivo": "preventive rationing",
    "restricao_turbinamento": "limits on turbined flow",
    "restricao_defluencia": "limits on outflow",
    "restricao_lpp_turbinamento_maximo_ree": "piecewise limits on an REE's turbined flow",
    "restricao_lpp_defluencia_maxima_ree": "piecewise limits on an REE's outflow",
    "restricao_lpp_turbinamento_maximo_uhe": "piecewise limits on a plant's turbined flow",
    "restricao_lpp_defluencia_maxima_uhe": "piecewise limits on a plant's outflow",
    "restricoes_eletricas_especiais": "special electrical constraints",
    "estacoes_bombeamento": "pumping stations",
    "canal_desvio": "diversion channels",
    "restricoes_rhq": "hydraulic constraints on flow",
    "restricoes_rhv": "hydraulic constraints on volume",
    "num_anos_pre_estudo": "years before the study",
}
# Those of the files and switches that, when on, change the load or the supply.
_WEIGHTY = (
    *("perda", "bid", "gee", "clasgas", "estacoes_bombeamento", "canal_desvio"),
    *("restricoes_eletricas_especiais", "restricoes_rhq", "restricoes_rhv"),
    *(switch for switch in _SWITCHES if switch.startswith("restricao_lpp")),
)
_SHOWN = 40


def listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def counted(records: Counter[str]) -> str:
    return listed(f"{kind} ({count})" for kind, count in records.items())


def note_left_out(deck: Deck, with_rules: bool) -> None:
    """Add a note for every switch and file that was not acted on. Call it after all reading."""
    described = set()
    for key, switch, what in _FILES:
        file, is_on = deck.find(key), switch and getattr(deck.settings, switch)
        described.add(file)
        if with_rules and key in _RULE_FILES:
            continue
        if is_on and key in _WEIGHTY:
            deck.warn(key, f"left out: {what}, {_size(deck, key)}.")
        elif file is None and is_on:
            deck.note(key, f"left out: {what}, switched on although the file is absent.")
        elif file is not None:
            off = ", which the deck switches off" if switch and not is_on else ""
            deck.note(key, f"left out: {what}{off}.")
    switched = {name: what for name, what in _SWITCHES.items() if getattr(deck.settings, name)}
    if weighty := [what for name, what in switched.items() if name in _WEIGHTY]:
        deck.warn("dger", f"switched on but left out, and of unknown size: {listed(weighty)}.")
    if features := [what for name, what in switched.items() if name not in _WEIGHTY]:
        deck.note("dger", f"switched on but left out: {listed(features)}.")
    deck.note("dger", "its settings for sampling, inflow models and convergence are not used.")
    unread = [file.name for file in deck.files if file not in deck.used | described]
    if unread:
        deck.notes.append(f"Other files that are not read: {', '.join(unread)}.")


def _size(deck: Deck, key: str) -> str:
    if not deck.find(key):
        return "of unknown size, as the file is absent"
    content = deck.content(key)
    if key == "perda":
        factors = map(float, re.findall(rb"(?<![\d.])0?\.\d+", content))
        return f"of up to {max(factors, default=0):.1%} of a flow"
    records = re.findall(rb"(?m)^ *(?!999)\d", content)
    return f"in {len(records)} records"
