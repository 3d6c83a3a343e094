"""What an inflow model is, and the parts that the fitted ones share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require_between, require_count
from headrace.hydro.inflows.regime_process import InflowProcess
from headrace.hydro.system import PowerSystem
from headrace.model.process import ContinuousNoise, FiniteNoise, Process, Step

MAX_ORDER = 12
_DENSE_ENTRIES = 1024


class InflowModel(Protocol):
    """Makes the inflow process of a power system, from its history and its calendar.

    Examples
    --------
    A model in which every stage has the mean inflow of its season:

    >>> import headrace as hr
    >>> class MeanInflows:
    ...     def fit(self, system):
    ...         names, means = system.inflows.series, system.inflows.history.mean(axis=0)
    ...         return tuple(
    ...             hr.Step(names, means[season], None, hr.FiniteNoise.none())
    ...             for season in system.calendar.seasons
    ...         )
    >>> system = hr.brazil_case(stages=3)
    >>> hr.build_problem(system, MeanInflows().fit(system)).length
    3
    """

    def fit(self, system: PowerSystem) -> InflowProcess:
        """Fit the model.

        Parameters
        ----------
        system
            Its `inflows` have the history, as (years, seasons, series).

        Returns
        -------
        tuple of Step
            One per stage, whose components begin with `system.inflows.series`. The first is
            deterministic, unless the system's inflows say otherwise.
        """
        ...


class Equation(NamedTuple):
    """One stage's inflows: `noise` applied to ``intercept + Σ_l lags[l] @ inflows[t - 1 - l]``."""

    intercept: Floats
    lags: Sequence[sparse.csr_array]
    noise: FiniteNoise | ContinuousNoise


def require_order(name: str, order: object) -> None:
    require_count(name, order, minimum=0)
    require_between(name, order, 0, MAX_ORDER)


def random_seasons(system: PowerSystem) -> list[int]:
    """The season, from 0, of each stage that needs an `Equation`."""
    return system.calendar.seasons[system.inflows.known_stages :].tolist()


def diagonal_lags(coefficients: Floats) -> list[sparse.csr_array]:
    """`Equation.lags` for series that depend on their own past only; a row per lag."""
    return [sparse.csr_array(sparse.diags_array(row)) for row in coefficients]


def fitting_record(system: PowerSystem, years: Sequence[int] | None) -> Floats:
    """The chosen years of the history, which must have a value for every season and series."""
    record = system.inflows.record(years)
    if len(empty := np.argwhere(np.isnan(record).all(axis=0))):
        season, name = empty[0, 0] + 1, system.inflows.series[empty[0, 1]]
        period = system.calendar.period.name
        raise InputError(f"the chosen inflow history has no value of {name} for {period} {season}")
    return record


def lagged(record: Floats, order: int) -> Floats:
    """(years, seasons, series, order): the values 1 to `order` seasons earlier, or NaN."""
    flat = record.reshape(-1, record.shape[2])
    result = np.full((*flat.shape, order), np.nan)
    for lag in range(1, order + 1):
        result[lag:, :, lag - 1] = flat[:-lag]
    return result.reshape(*record.shape, order)


def regress(values: Floats, predictors: Floats) -> Floats:
    """Least squares without a constant over the complete rows; zeros if they are too few."""
    complete = ~np.isnan(values + predictors.sum(axis=1))
    if complete.sum() <= predictors.shape[1] + 1:
        return np.zeros(predictors.shape[1])
    return np.linalg.lstsq(predictors[complete], values[complete], rcond=1e-10)[0]


def known_inflows(system: PowerSystem, years: Sequence[int] | None, seasons: int) -> Floats:
    """The last known season's inflows and those of the `seasons` before it, latest first."""
    inflows = system.inflows
    seasons += inflows.first_is_random
    known = np.full((seasons + 1, len(inflows.series)), np.nan)
    known[0] = inflows.initial
    if inflows.past is not None:
        known[1 : len(inflows.past) + 1] = inflows.past[:seasons]
    if np.isnan(known).any():
        means = np.nanmean(fitting_record(system, years), axis=0)
        earlier = (system.calendar.seasons[0] - np.arange(seasons + 1)) % len(means)
        known = np.where(np.isnan(known), means[earlier], known)
    return known[int(inflows.first_is_random) :]


def component_name(series: str, lag: int) -> str:
    """The name in `b` of a series' value `lag` seasons back."""
    return f"{series}(t-{lag})" if lag else series


def companion_process(
    system: PowerSystem, years: Sequence[int] | None, equations: Sequence[Equation]
) -> Process:
    """The process whose random stages follow `equations`.

    `b` holds the current inflows, then just those earlier ones that some later stage uses.
    Its components are numbered ``lag * series count + series`` here.
    """
    series, count = system.inflows.series, len(system.inflows.series)
    matrices = [
        sparse.hstack(list(equation.lags), format="coo") if equation.lags else None
        for equation in equations
    ]
    held = [np.arange(count)]
    next_lap = (
        matrices[-system.calendar.per_year :] * system.calendar.is_cyclic
    )  # no lag reaches further
    for matrix in reversed(matrices + next_lap):
        used = np.arange(0) if matrix is None else matrix.col[matrix.data != 0]
        held.insert(0, np.unique(np.r_[np.arange(count), used, held[0][count:] - count]))
    del held[len(matrices) + 1 :]
    names = [
        tuple(component_name(series[i % count], i // count) for i in ids.tolist()) for ids in held
    ]

    start = known_inflows(system, years, held[0][-1] // count).ravel()[held[0]]
    steps = [Step(names[0], start, None, FiniteNoise.none(), len(start) - count)]
    for t, (equation, matrix) in enumerate(zip(equations, matrices, strict=True), start=1):
        intercept = np.pad(equation.intercept, (0, len(held[t]) - count))
        transition = _transition(matrix, held[t - 1], held[t], count)
        steps.append(Step(names[t], intercept, transition, equation.noise, len(held[t]) - count))
    if system.inflows.first_is_random:  # the known step is the season before the first stage
        steps[:2] = [
            replace(steps[1], intercept=steps[1].forecast(start[None])[0], transition=None)
        ]
    return tuple(steps)


def _transition(
    matrix: sparse.coo_array | None, before: np.ndarray, after: np.ndarray, count: int
) -> Floats | sparse.csr_array | None:
    """R: the equation's coefficients, above rows that hand each lag on."""
    rows, sources = np.arange(count, len(after)), after[count:] - count
    values = np.ones(len(rows))
    if matrix is not None:
        used = matrix.data != 0
        rows, sources = np.r_[matrix.row[used], rows], np.r_[matrix.col[used], sources]
        values = np.r_[matrix.data[used], values]
    if not len(values):
        return None
    shape = (len(after), len(before))
    transition = sparse.csr_array((values, (rows, before.searchsorted(sources))), shape=shape)
    return transition.toarray() if shape[0] * shape[1] <= _DENSE_ENTRIES else transition
