"""Natural flows: VAZOES and VAZPAST."""

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.formats.newave.deck import Deck
from headrace.formats.newave.horizon import Horizon
from headrace.formats.newave.hydro import Cascades
from headrace.formats.newave.left_out import listed
from headrace.hydro.plants.grouping import Flows
from headrace.hydro.system import seasonal_means

# DGER's value for past inflows that are flows at gauges, not energies by REE.
_PAST_BY_GAUGE = 2


def read_flows(deck: Deck, horizon: Horizon, cascades: Cascades) -> Flows:
    first_year = deck.settings.ano_inicial_historico
    deck.require(first_year, "dger", "the history's first year is unreadable")
    record = _record(deck, list(cascades.gauges))
    history = _history(deck, record, first_year, cascades)
    start = 12 * (horizon.year - first_year) + horizon.month - 1
    recent = np.full((13, len(cascades.gauges)), np.nan)  # the first stage, then backwards
    for lag in range(len(recent)):
        if 0 <= start - lag < len(record):
            recent[lag] = record[start - lag]
    tendency = deck.settings.considera_tendencia_hidrologica_calculo_politica
    if tendency == _PAST_BY_GAUGE:
        past = _past_flows(deck, horizon, cascades)
        recent[1:] = np.where(np.isnan(past), recent[1:], past)
    elif cascades.with_rules and not tendency:
        recent[1:] = np.nan
        deck.note("dger", "it asks for no hydrological tendency, so the past is average.")
    elif cascades.with_rules:
        deck.note("dger", "past inflows by REE are not read; those of VAZOES stand in.")
    if cascades.with_rules:
        recent[0] = _forecast(history, horizon.month - 1, recent[1])
        source = "random, given the months before"
    elif np.isnan(recent[0]).any():
        recent[0] = _forecast(history, horizon.month - 1, recent[1])
        source = "a regression on the month before, as this file does not reach it"
    else:
        source = "this file's values"
    deck.note("vazoes", f"the flows of the first stage, {horizon.date(1)}, are {source}.")
    gauges = tuple(cascades.gauges.values())
    return Flows(gauges, first_year, history, recent[0], recent[1:], cascades.with_rules)


def _record(deck: Deck, gauges: list[int]) -> Floats:
    """(months, gauges), with NaN in the months that are yet to be filled in.

    The file is one block of 32-bit integers, which NumPy reads far faster than inewave does.
    """
    width = 600 if deck.settings.tamanho_registro_arquivo_historico == 1 else 320
    content = deck.content("vazoes")
    message = f"the file is cut off: {len(content):,} bytes are not whole months of {width} gauges"
    deck.require(content and len(content) % (4 * width) == 0, "vazoes", message)
    outside = [gauge for gauge in gauges if not 1 <= gauge <= width]
    deck.require(not outside, "confhd", f"there is no gauge {listed(outside)} among {width}")
    flows = np.frombuffer(content, "<i4").reshape(-1, width)[:, np.array(gauges) - 1]
    return np.where(flows.any(axis=1, keepdims=True), flows, np.nan)


def _history(deck: Deck, record: Floats, first_year: int, cascades: Cascades) -> Floats:
    """The years that CONFHD gives each plant. Later ones are partly forecasts, partly zeros."""
    filled = np.flatnonzero(~np.isnan(record[:, 0]))
    last_whole_year = first_year + (filled.max(initial=-1) + 1) // 12 - 1
    spans = pd.DataFrame(
        {
            "first": pd.to_numeric(cascades.rows["ano_inicio_historico"]).replace(0, np.nan),
            "last": pd.to_numeric(cascades.rows["ano_fim_historico"]).replace(0, np.nan),
        }
    ).fillna({"first": first_year, "last": last_whole_year})
    spans = spans.groupby(cascades.rows["posto"]).agg({"first": "min", "last": "max"})
    last_year = int(spans["last"].max())
    message = f"the file is cut off: it ends after {last_whole_year}, and should reach {last_year}"
    deck.require(first_year <= last_year <= last_whole_year, "vazoes", message)
    years = np.arange(first_year, last_year + 1)[:, None, None]
    history = record[: 12 * len(years)].reshape(len(years), 12, -1)
    first, last = spans.loc[list(cascades.gauges)].to_numpy().T
    return np.where((years >= first) & (years <= last), history, np.nan)


def _past_flows(deck: Deck, horizon: Horizon, cascades: Cascades) -> Floats:
    """The twelve months before the study, latest first. The file has them by calendar month."""
    table = deck.table("vazpast", "tendencia", "codigo_posto", "mes")
    deck.require(len(table), "vazpast", "there is no gauge")
    table = table.drop_duplicates(["mes", "codigo_posto"])
    months = (horizon.month - 2 - np.arange(12)) % 12 + 1
    flows = table.pivot(index="mes", columns="codigo_posto", values="valor")
    past = flows.reindex(index=months, columns=list(cascades.gauges)).to_numpy(float)
    missing = np.array(list(cascades.gauges))[np.isnan(past).any(axis=0)]
    rows = cascades.rows
    needed = np.intersect1d(missing, rows["posto"][rows["status"] != "NE"])
    deck.require(not len(needed), "vazpast", f"no flows for gauge {listed(needed)}; is it cut off?")
    if len(missing):
        message = f"no flows for gauge {listed(missing)}, of plants yet to be built"
        deck.note("vazpast", f"{message}; those of VAZOES or else the means stand in.")
    return past


def _forecast(history: Floats, month: int, previous: Floats) -> Floats:
    """Each gauge's least-squares forecast of `month` from the month before."""
    means = seasonal_means(history)
    anomalies = np.nan_to_num(history - means).reshape(-1, history.shape[2])
    rows = np.arange(month or 12, len(anomalies), 12)
    now, before = anomalies[rows], anomalies[rows - 1]
    slope = (now * before).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-12)
    return np.maximum(means[month] + slope * np.nan_to_num(previous - means[month - 1]), 0)
