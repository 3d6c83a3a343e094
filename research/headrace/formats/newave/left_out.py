"""Notes on what a deck holds and the model leaves out."""

from collections import Counter
from collections.abc import Iterable

from headrace.formats.newave.deck import Deck

# The files that are not read: the key, the switch in DGER that turns it on, and what it holds.
_FILES = (
    ("adterm", "despacho_antecipado_gnl", "advance dispatch of LNG plants"),
    ("agrint", "agrupamento_livre", "limits on sums of exchanges"),
    ("ghmin", "considera_ghmin", "minimum generation of hydro plants"),
    ("re", "restricoes_eletricas", "electrical limits on groups of hydro plants"),
    ("cvar", "cvar", "the deck's risk aversion (the key `risk` sets a run's own)"),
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
    "consideracao_media_anual_afluencias": "the annual term of PAR(p)-A",
    "considera_geracao_eolica": "random wind generation",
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
_SHOWN = 40


def listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def counted(records: Counter[str]) -> str:
    return listed(f"{kind} ({count})" for kind, count in records.items())


def note_left_out(deck: Deck) -> None:
    """Add a note for every switch and file that was not acted on. Call it after all reading."""
    described = set()
    for key, switch, what in _FILES:
        file, is_on = deck.find(key), switch and getattr(deck.settings, switch)
        described.add(file)
        if file is None and is_on:
            deck.note(key, f"left out: {what}, switched on although the file is absent.")
        elif file is not None:
            off = ", which the deck switches off" if switch and not is_on else ""
            deck.note(key, f"left out: {what}{off}.")
    if features := [what for switch, what in _SWITCHES.items() if getattr(deck.settings, switch)]:
        deck.note("dger", f"switched on but left out: {listed(features)}.")
    deck.note("dger", "its settings for sampling, inflow models and convergence are not used.")
    unread = [file.name for file in deck.files if file not in deck.used | described]
    if unread:
        deck.notes.append(f"Other files that are not read: {', '.join(unread)}.")
