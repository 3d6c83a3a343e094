"""Notes on what a deck holds and the model leaves out."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from headrace.base.errors import InputError
from headrace.formats.newave.deck import Deck
from headrace.formats.newave.indexed import indexed_records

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
# Settings of which one value only is followed: that value, and what is done whatever they say.
_FIXED = {
    "duracao_periodo": (1, "a stage is always one month"),
    "representacao_submotorizacao": (2, "a plant that is being fitted out always gives its energy"),
    "modif_automatica_adterm": (1, "orders in ADTERM are always kept within the plant's limits"),
    "enso": (0, "no ENSO index is used"),
    "num_anos_pos_sim_final": (0, "the simulation always covers all stages"),
}
# Settings of NEWAVE's method, the keys that do their job, and what the preset gives those.
_KEYS = {
    "num_forwards": ("forward.paths", 200),
    "num_aberturas": ("branches.n", 20),
    "num_max_iteracoes": ("stopping.max_iterations", 50),
    "num_series_sinteticas": ("simulate.paths", 2000),
    "ordem_maxima_parp": ("inflow.max_order", 6),
}
# The kind of record, in the files of INDICES.CSV, that defines one item of a switch's feature.
_PUMP = "ESTACAO-BOMBEAMENTO"
_RECORDS = {
    "estacoes_bombeamento": _PUMP,
    "restricoes_eletricas_especiais": "RE",
    "restricoes_rhq": "RHQ",
    "restricoes_rhv": "RHV",
    **{s: "RHE" if s.endswith("ree") else "RHQ" for s in _SWITCHES if "_lpp_" in s},
}
# A hydro plant's generation, flow or volume in a constraint's formula, such as ger_usih(66).
_PLANT_TERM = re.compile(r"(?<![a-z_])(?:ger_usih|[qv][a-z]+)\(\s*(\d+)\s*\)", re.IGNORECASE)
_SHOWN = 40


def listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def counted(records: Counter[str]) -> str:
    return listed(f"{kind} ({count})" for kind, count in records.items())


def note_left_out(deck: Deck, with_rules: bool, power: Mapping[int, float], by_plant: bool) -> None:
    """Add a note for every switch and file that was not acted on. Call it after all reading.

    `power` is each hydro plant's installed power, by its code.
    """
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
    if with_rules and by_plant:
        switched.pop("restricao_turbinamento", None)
    if with_rules and (by_plant or deck.revision > 3):
        switched.pop("restricoes_eletricas_especiais", None)
    unread = [file.name for file in deck.files if file not in deck.used | described]
    for name, what in switched.items():
        if name in _WEIGHTY:
            deck.warn("dger", f"switched on but left out: {what}, {_extent(deck, name, power)}.")
    if features := [what for name, what in switched.items() if name not in _WEIGHTY]:
        deck.note("dger", f"switched on but left out: {listed(features)}.")
    _note_settings(deck)
    if unread:
        deck.notes.append(f"Other files that are not read: {', '.join(unread)}.")


def _note_settings(deck: Deck) -> None:
    settings = deck.settings
    for name, (followed, what) in _FIXED.items():
        if (value := getattr(settings, name)) not in (None, followed):
            deck.note("dger", f"its {name} of {value} is not followed: {what}.")
    tendency = settings.considera_tendencia_hidrologica_calculo_politica
    if settings.considera_tendencia_hidrologica_sim_final not in (None, tendency):
        deck.note("dger", "the simulation starts from the same past inflows as the training.")
    keys = [
        f"{key}={value}"
        for name, (key, usual) in _KEYS.items()
        if (value := getattr(settings, name)) not in (None, usual)
    ]
    keys += ["inflow.annual=false"] * (not settings.consideracao_media_anual_afluencias)
    own = f" It differs from preset=newave by {' '.join(keys)}." if keys else ""
    deck.note(
        "dger", f"its settings for sampling, inflow models and convergence are not used.{own}"
    )


def _extent(deck: Deck, switch: str, power: Mapping[int, float]) -> str:
    if switch == "canal_desvio":
        below = deck.table("hidr", "cadastro")["desvio"]
        codes = [code for code in power if below[code] > 0]
        return f"from {len(codes)} plants with {sum(map(power.__getitem__, codes)):,.0f} MW"
    kind = _RECORDS[switch]
    try:
        records = [values for own, *values in indexed_records(deck) if own == kind]
        if not records:
            return f"of unknown size, as no file has a record {kind}"
        if kind == _PUMP:  # its last values are MW per m³/s, and the largest flow
            load = sum(float(values[4]) * float(values[5]) for values in records)
            return f"{len(records)} of them, which draw up to {load:,.0f} MW"
    except (InputError, ValueError, IndexError):  # a file that is not used cannot stop the run
        return f"of unknown size, as the records {kind} are unreadable"
    named = {int(code) for values in records for code in _PLANT_TERM.findall(values[-1])}
    installed = sum(power.get(code, 0) for code in named)
    plants = f", on {len(named)} hydro plants with {installed:,.0f} MW" if named else ""
    links = sum("ener_interc" in values[-1].lower() for values in records)
    return f"{len(records)} of them{plants}" + f"; {links} of them limit exchanges" * bool(links)


def _size(deck: Deck, key: str) -> str:
    if not deck.find(key):
        return "of unknown size, as the file is absent"
    content = deck.content(key)
    if key == "perda":
        factors = map(float, re.findall(rb"(?<![\d.])0?\.\d+", content))
        return f"of up to {max(factors, default=0):.1%} of a flow"
    records = re.findall(rb"(?m)^ *(?!999)\d", content)
    return f"in {len(records)} records"
