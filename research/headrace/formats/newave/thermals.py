"""Thermal plants: CONFT, TERM, CLAST, EXPT and MANUTT."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.formats.newave.deck import Deck, distinct_names, read_status
from headrace.formats.newave.horizon import Horizon
from headrace.formats.newave.left_out import counted, listed
from headrace.formats.newave.network import Network
from headrace.hydro.rivers import available_power
from headrace.hydro.system import Thermals

_CODE = "codigo_usina"
# EXPT's record types, and the column of TERM that each changes.
_COLUMNS = {
    "POTEF": "potencia_instalada",
    "FCMAX": "fator_capacidade_maximo",
    "TEIFT": "teif",
    "IPTER": "indisponibilidade_programada",
    "GTMIN": "geracao_minima",
}
# TERM's thirteenth minimum holds for all years after the first.
_LATER_YEARS = 13


def read_thermals(deck: Deck, horizon: Horizon, network: Network) -> Thermals:
    plants = deck.table("conft", "usinas", _CODE, "submercado", "classe")
    deck.require(len(plants), "conft", "there is no plant")
    names = distinct_names(plants["nome_usina"], plants[_CODE])
    plants = plants.assign(status=read_status(deck, "conft", plants))
    ignored = plants["status"] == "NC"
    if ignored.any():
        deck.note(
            "conft", f"plants marked NC are left out: {listed(plants['nome_usina'][ignored])}."
        )
    plants = plants[~ignored]
    data = _registered(deck, horizon, plants)
    if deck.find("expt") or not (plants["status"] == "EX").all():
        _apply_changes(deck, horizon, list(plants[_CODE]), set(names), data)
    idle = plants["nome_usina"][~data["POTEF"].any(axis=0) & (plants["status"] != "EX")]
    what = f"no power for {listed(idle)}, marked EE or NE"
    deck.check_coverage("expt", len(idle), len(plants), what)
    power = np.maximum(data["POTEF"] - _maintenance(deck, horizon, list(plants[_CODE])), 0)
    available = available_power(
        power, data["TEIFT"] / 100, data["IPTER"] / 100, factor=data["FCMAX"] / 100
    )
    # Past the study, the plants stay as they are in its last month, or repeat its last year.
    is_seasonal = deck.revision > 3 and deck.settings.sazonaliza_gtmin_gtmax == 1
    stages = horizon.seasonal if is_seasonal else horizon.frozen
    high, low = available[stages - 1], data["GTMIN"][stages - 1]
    lowered = (low > high + 0.5).any(axis=0)  # a deck rounds its minima
    if lowered.any():
        message = "minimum generation is lowered to the available power in some months for"
        deck.note("term", f"{message} {listed(plants['nome_usina'][lowered])}.")
    return Thermals(
        names=tuple(names[code] for code in plants[_CODE]),
        region=np.array([network.position(code, "conft") for code in plants["submercado"]]),
        min_generation=np.minimum(low, high),
        max_generation=high,
        cost=_costs(deck, horizon, list(plants["classe"]))[horizon.frozen - 1],
    )


def _study_years(horizon: Horizon) -> Any:
    """The year of each month of the study, counted from 0."""
    return (horizon.month - 1 + np.arange(horizon.study_stages)) // 12


def _period(horizon: Horizon, record: Any) -> slice:
    """The study's stages from a record's first month to its last, both included."""
    first = horizon.stage_of(record.data_inicio)
    last = horizon.stage_of(record.data_fim, blank=horizon.study_stages)
    return slice(max(first - 1, 0), max(last, 0))


def _registered(deck: Deck, horizon: Horizon, plants: pd.DataFrame) -> dict[str, Floats]:
    """TERM's data as (study stages, plants), by the type of the EXPT record that changes it."""
    table = deck.table("term", "usinas", _CODE, "potencia_instalada")
    missing = plants["nome_usina"][~plants[_CODE].isin(table[_CODE])]
    deck.require(not len(missing), "term", f"no record for {listed(missing)}; is it cut off?")
    years = _study_years(horizon)
    months = (horizon.month - 1 + np.arange(horizon.study_stages)) % 12 + 1
    table = table.drop_duplicates([_CODE, "mes"], keep="last")
    data = {}
    for kind, column in _COLUMNS.items():
        by_month = table.pivot(index="mes", columns=_CODE, values=column)
        values = by_month.loc[np.where(years == 0, months, _LATER_YEARS), plants[_CODE]]
        data[kind] = np.nan_to_num(values.to_numpy(float))
    # A plant under expansion has only the power and the minimum that EXPT gives it.
    expanding = (plants["status"] != "EX").to_numpy()
    data["POTEF"][:, expanding] = data["GTMIN"][:, expanding] = 0
    # Where maintenance is listed day by day, it takes the place of the planned outage rate.
    data["IPTER"][years < (deck.settings.num_anos_manutencao_utes or 0)] = 0
    return data


def _apply_changes(
    deck: Deck, horizon: Horizon, codes: list[int], known: set[int], data: dict[str, Floats]
) -> None:
    skipped: Counter[str] = Counter()
    for record in deck.table("expt", "expansoes", _CODE, "modificacao", "data_inicio").itertuples():
        kind = record.tipo.upper()
        if record.codigo_usina not in known:
            skipped[f"plant {record.codigo_usina}, which is not in {deck.label('conft')}"] += 1
        elif kind not in data:
            skipped[kind] += 1
        elif record.codigo_usina in codes:
            data[kind][_period(horizon, record), codes.index(record.codigo_usina)] = (
                record.modificacao
            )
    if skipped:
        deck.note("expt", f"records left out: {counted(skipped)}.")


def _maintenance(deck: Deck, horizon: Horizon, codes: list[int]) -> Floats:
    """The mean power that is out for maintenance, as (study stages, plants)."""
    out = np.zeros((horizon.study_stages, len(codes)))
    years = deck.settings.num_anos_manutencao_utes
    if not years:
        return out
    needed = (_CODE, "data_inicio", "duracao", "potencia")
    for record in deck.table("manutt", "manutencoes", *needed).itertuples():
        if record.codigo_usina in codes:
            days = pd.date_range(record.data_inicio, periods=max(int(record.duracao), 0))
            t = horizon.stage(days.year.to_numpy(), days.month.to_numpy()) - 1
            counts = (t >= 0) & (t < len(out)) & (days.year < horizon.year + years)
            share = record.potencia / days.days_in_month.to_numpy()
            np.add.at(out[:, codes.index(record.codigo_usina)], t[counts], share[counts])
    return out


def _costs(deck: Deck, horizon: Horizon, classes: list[int]) -> Floats:
    """The cost of each plant's class, as (study stages, plants)."""
    table = deck.table("clast", "usinas", _CODE, "indice_ano_estudo")
    deck.require(len(table), "clast", "there is no class")
    table = table.drop_duplicates([_CODE, "indice_ano_estudo"])
    by_year = table.pivot(index="indice_ano_estudo", columns=_CODE, values="valor")
    costs = by_year.reindex(index=_study_years(horizon) + 1, columns=classes).to_numpy(float).copy()
    for record in deck.table("clast", "modificacoes", _CODE, "custo").itertuples():
        costs[_period(horizon, record), np.equal(classes, record.codigo_usina)] = record.custo
    missing = np.array(classes)[np.isnan(costs).any(axis=0)]
    deck.require(not len(missing), "clast", f"a year's cost is missing for class {listed(missing)}")
    return costs
