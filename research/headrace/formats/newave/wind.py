"""Wind farms in files of their own, which INDICES.CSV lists. Each gives its mean output."""

from collections import defaultdict

import numpy as np

from headrace.base.arrays import Floats
from headrace.formats.newave.indexed import INDEX, indexed_records
from headrace.formats.newave.network import Network

# The records' names, before and since version 28 of NEWAVE.
_KINDS = {
    "EOLICA-SUBMERCADO": "market",
    "PEE-SUBM": "market",
    "EOLICA-CADASTRO-CONJUNTO-AEROGERADORES": "turbines",
    "EOLICA-CONJUNTO-AEROGERADORES-POTENCIAEFETIVA-PERIODO": "turbine power",
    "PEE-POT-INST-PER": "power",
    "EOLICA-FUNCAO-PRODUCAO-VENTO-POTENCIA-LINEAR-PU-PERIODO": "line",
    "PEE-FPVP-LIN-PU-PER": "line",
    "EOLICA-GERACAO-PROFUNDIDADE-PERIODO-PATAMAR": "shape",
    "PEE-GER-PROF-PER-PAT": "shape",
    "EOLICA-HISTORICO-VENTO": "speed",
    "VENTO-HIST": "speed",
    "PEE-POSTO": "station",
}


def read_wind(network: Network) -> Floats:
    """(stages, regions, levels). What the mean leaves out becomes a warning."""
    deck, horizon = network.deck, network.horizon
    power = np.zeros((len(horizon.stages), len(network.names), network.levels))
    if not deck.settings.considera_geracao_eolica:
        return power
    if not deck.find(INDEX):
        deck.warn(INDEX, "wind farms are switched on but left out, as this file is absent.")
        return power
    farms, swings = _Farms(network), 0.0
    deck.require(farms.codes, INDEX, "wind is switched on, but no file gives a farm's submarket")
    for code in farms.codes:
        try:
            region = network.position(int(farms.records["market", code][0][0]), INDEX)
            mean, deviation = farms.output(code)
            power[:, region] += mean[:, None] * farms.shape(code)
        except (ValueError, IndexError):
            message = f"a record of wind farm {code} is missing or unreadable"
            raise deck.error(INDEX, message) from None
        swings += deviation.mean()
    average = power.sum(axis=1).mean()
    deck.warn(
        INDEX,
        f"wind farms give their mean output, {average:,.0f} MW on average. Its variation between "
        f"years, with a standard deviation of up to {swings:,.0f} MW, is left out.",
    )
    return power


class _Farms:
    def __init__(self, network: Network) -> None:
        deck, self.horizon, self.levels = network.deck, network.horizon, network.levels
        self.records: dict[tuple[str, str], list[list[str]]] = defaultdict(list)
        for kind, code, *values in indexed_records(deck):
            self.records[_KINDS.get(kind, ""), code.lstrip("0")].append(values)
        self.codes = [code for kind, code in self.records if kind == "market"]

    def output(self, code: str) -> tuple[Floats, Floats]:
        """The mean and standard deviation, by stage, under the month's speeds on record."""
        power = self._by_stage(self.records["power", code], 0, 0.0)
        for group, _, count, *_ in self.records["turbines", code]:
            own = [row[1:] for row in self.records["turbine power", code] if row[0] == group]
            power += float(count) * self._by_stage(own, 0, 0.0)
        intercept, slope = (self._by_stage(self.records["line", code], k, np.nan) for k in (0, 1))
        station = (self.records["station", code] or [[code]])[0][0].lstrip("0")
        speeds = defaultdict(list)
        for start, _, speed, *_ in self.records["speed", station]:
            speeds[int(start.split("/")[1]) - 1].append(float(speed))
        if len(speeds) < 12 or np.isnan(slope[power > 0]).any():
            raise ValueError
        outputs = [
            power[t] * np.nan_to_num(intercept[t] + slope[t] * np.array(speeds[month])).clip(0, 1)
            for t, month in enumerate(self.horizon.calendar.months.tolist())
        ]
        return np.array([x.mean() for x in outputs]), np.array([x.std() for x in outputs])

    def shape(self, code: str) -> Floats:
        """(stages, levels): factors on the month's output."""
        rows = self.records["shape", code] if self.levels > 1 else []
        by_level = ([row for row in rows if int(row[2]) == k + 1] for k in range(self.levels))
        return np.column_stack([self._by_stage(own, 1, 1.0) for own in by_level])

    def _by_stage(self, rows: list[list[str]], column: int, otherwise: float) -> Floats:
        """A value of rows that begin with a first and a last month. Past them, a year repeats."""
        values = np.full(len(self.horizon.stages), np.nan)
        for row in rows:
            first, last = (self.horizon.stage(*map(int, date.split("/")[:2])) for date in row[:2])
            values[max(first - 1, 0) : max(last, 0)] = float(row[2 + column])
        values = np.where(np.isnan(values), values[self.horizon.seasonal - 1], values)
        return np.nan_to_num(values, nan=otherwise)
