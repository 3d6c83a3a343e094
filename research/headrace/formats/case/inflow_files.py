"""An inflow model that the user fitted elsewhere and wrote down as tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import nan
from typing import TypeVar

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require
from headrace.formats.case.case_tables import CaseTables
from headrace.formats.case.specs import SEASON, STAGE, share
from headrace.formats.case.units import SERIES
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.units import PLAIN, SHARE, Quantity
from headrace.hydro.calendar import Calendar
from headrace.hydro.inflows.model import MAX_ORDER, Equation, companion_process
from headrace.hydro.inflows.noise import energy_weights, normal_noise, principal_factor
from headrace.hydro.system import PowerSystem, require_system
from headrace.model.process import ContinuousNoise, FiniteNoise, Process, Shocks

Part = TypeVar("Part")


def _spec(name: str, keys: tuple[Column, ...], *values: Column, unit: Quantity | None) -> Spec:
    """With a `unit`, the table has a column per series."""
    keys = (STAGE, SEASON, *keys)
    others = None if unit is None else Column("value", unit=unit)
    return Spec(name, (*keys, *values), tuple(key.name for key in keys), others, required=False)


_SERIES = Column("series", "text")
_LAG = Column("lag", "integer", 1, minimum=1, maximum=MAX_ORDER)
INTERCEPTS = _spec("intercepts", (), unit=SERIES)
COEFFICIENTS = _spec(
    "coefficients",
    (_SERIES, Column("source", "text", ""), _LAG),
    Column("coefficient", unit=SHARE),
    unit=None,
)
NOISE = {
    kind: _spec("noise", (Column("outcome", "text"),), share("probability", nan), unit=unit)
    for kind, unit in (("additive", SERIES), ("multiplicative", SHARE))
}
COVARIANCE = _spec("covariance", (_SERIES,), unit=PLAIN)


@dataclass(frozen=True)
class FileInflows:
    """μ, R and the noise from the tables at `path`.

    Parameters
    ----------
    path
        A folder of tables, or a workbook.
    noise
        "additive" or "multiplicative".
    years
        The years whose seasonal means stand in for unknown inflows before the first stage.

    Notes
    -----
    Each table may have a `stage` or `month` column. A stage uses its own rows, or else its month's,
    or else those with neither.

    - `intercepts` is optional, and has a column for each series, which holds its μ.
    - `coefficients` is optional, and each row is an entry of R. Its columns are `series`, `source`
      (by default the same series), `lag` (by default 1) and `coefficient`.
    - `noise` has a row per outcome, with `outcome` (a label), `probability` (by default equal) and
      a column for each series.
    - `covariance` may stand in place of `noise`, with `series` and a column for each series. The
      noise is then normal, with mean 0.

    The noise is η. If it is "multiplicative", `noise` lists ε and `covariance` is that of log ε.
    """

    path: str
    noise: str = "additive"
    years: Sequence[int] | None = None

    def __post_init__(self) -> None:
        require(
            self.noise in ("additive", "multiplicative"),
            f"inflow.noise must be additive or multiplicative, not {self.noise!r}",
        )

    def fit(self, system: PowerSystem) -> Process:
        require_system(system)
        system.inflows.record(self.years)  # refuses bad years even if no mean is needed
        tables, calendar, series = CaseTables(self.path), system.calendar, system.inflows.series
        hours = calendar.hours
        if hours is not None:
            tables.set_period(calendar.period, float(hours[0]), not np.ptp(hours))
        tables.calendar = calendar
        if ("noise" in tables) == ("covariance" in tables):
            tables.faults.add("give exactly one of the tables noise and covariance")
        first = system.inflows.known_stages
        by_stage = partial(_by_stage, first, calendar)
        intercepts = by_stage(tables.read(INTERCEPTS), partial(_intercept, series))
        lags = by_stage(tables.read(COEFFICIENTS), partial(_lags, series))
        listed = by_stage(tables.read(NOISE[self.noise]), partial(self._outcomes, series))
        normal = by_stage(tables.read(COVARIANCE), partial(self._normal, system))
        tables.unread_notes()
        tables.faults.raise_if_any()
        noises = listed or normal
        equations = [
            Equation(intercepts.get(t, np.zeros(len(series))), lags.get(t, ()), noises[t])
            for t in range(first, calendar.stages)
        ]
        return companion_process(system, self.years, equations)

    def _outcomes(
        self, series: Sequence[str], table: Table, rows: Integers
    ) -> FiniteNoise | ContinuousNoise:
        values, probabilities = table.others_for(series, "series")[rows], table["probability"][rows]
        shocks = Shocks(shift=values) if self.noise == "additive" else Shocks(scale=values)
        if np.isnan(probabilities).all():
            return FiniteNoise.equally_likely(shocks)
        if abs((total := np.nansum(probabilities)) - 1) > 1e-3 or np.isnan(probabilities).any():
            message = f"give every outcome a probability, summing to 1; these sum to {total:.6g}"
            table.fault(rows[0], "probability", message)
            return FiniteNoise.none()
        return FiniteNoise(shocks, probabilities / total)

    def _normal(
        self, system: PowerSystem, table: Table, rows: Integers
    ) -> FiniteNoise | ContinuousNoise:
        series = system.inflows.series
        positions = table.positions("series", series, "series")[rows]
        covariance = table.others_for(series, "series")[rows[np.argsort(positions)]]
        if sorted(positions) != list(range(len(series))):
            table.fault(rows[0], "series", "a covariance matrix needs one row for each series")
        if table.faults:
            return FiniteNoise.none()
        spread = np.sqrt(abs(np.diag(covariance)))
        divisor = np.where(spread > 0, spread, 1.0)
        correlations = covariance / np.outer(divisor, divisor)
        symmetric = np.allclose(correlations, correlations.T, atol=1e-4)
        if not symmetric or np.linalg.eigvalsh(correlations)[0] < -1e-3:
            table.fault(rows[0], None, "the matrix is not symmetric and positive semidefinite")
            return FiniteNoise.none()
        factor = spread[:, None] * principal_factor(correlations, spread * energy_weights(system))
        return normal_noise(factor, None if self.noise == "additive" else np.zeros(len(series)))


def _by_stage(
    first: int, calendar: Calendar, table: Table | None, make: Callable[[Table, Integers], Part]
) -> dict[int, Part]:
    """`make` of each random stage's rows: its own, else its season's, else those with neither."""
    if table is None:
        return {}
    stage, season = table["stage"], table["season"]
    made: dict[int, Part] = {}
    parts = {}
    for t in range(first, calendar.stages):
        by_season = np.isnan(stage) & (season == calendar.seasons[t] + 1)
        candidates = (stage == t + 1, by_season, np.isnan(stage) & np.isnan(season))
        rows = next((np.flatnonzero(found) for found in candidates if found.any()), None)
        if rows is None:
            table.fault(
                None,
                None,
                f"no row for stage {t + 1}, {calendar.period.name} {calendar.seasons[t] + 1}",
            )
            break
        if rows[0] not in made:
            made[rows[0]] = make(table, rows)
        parts[t] = made[rows[0]]
    return parts


def _intercept(series: Sequence[str], table: Table, rows: Integers) -> Floats:
    return table.others_for(series, "series")[rows[0]]


def _lags(series: Sequence[str], table: Table, rows: Integers) -> list[sparse.csr_array]:
    target = table.positions("series", series, "series")[rows]
    source = table.positions("source", series, "series")[rows]
    if table.faults:
        return []
    source = np.where(source < 0, target, source)
    lag, values, shape = table["lag"][rows], table["coefficient"][rows], (len(series),) * 2
    return [
        sparse.csr_array((values[at], (target[at], source[at])), shape=shape)
        for at in (lag == number for number in range(1, int(lag.max()) + 1))
    ]
