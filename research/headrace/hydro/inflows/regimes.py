"""Wet and dry regimes, fitted to the history as a Markov chain with a matrix for each season."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_between, require_choice, require_count
from headrace.hydro.calendar import WEEK
from headrace.hydro.inflows.energy import require_series, with_series
from headrace.hydro.inflows.model import known_inflows
from headrace.hydro.inflows.noise import energy_weights, shifted_lognormal
from headrace.hydro.inflows.regime_process import RegimeProcess, RegimeRule
from headrace.hydro.system import PowerSystem
from headrace.model.markov import fit_markov_chain
from headrace.model.process import FiniteNoise, Shocks, Step

_LABELS = {
    2: ("dry", "wet"),
    3: ("dry", "normal", "wet"),
    4: ("very_dry", "dry", "wet", "very_wet"),
    5: ("very_dry", "dry", "normal", "wet", "very_wet"),
}
_YEARS_PER_REGIME = 3


@dataclass(frozen=True)
class RegimeInflows:
    """Each season is in one of `count` regimes, which has its own inflows and odds for the next.

    A season's years on record are clustered by the whole system's energy inflow, so the regime is
    something that an operator can see. Years with a gap are left out.

    Parameters
    ----------
    window
        The seasons, up to and with the present one, whose energy is summed to tell the regime.
    noise
        "historical" draws from the regime's own years, and "lognormal" from a fit to them.
    years
        [first, last], or None for the whole history.
    series
        "case" for the case's own, or "energy" for one per reservoir.

    Notes
    -----
    The clusters are those of k-means on a nearly logarithmic scale. The first stage's regime
    follows from the known inflows, and along the record each stage's follows from that. Each
    season's transition matrix holds the record's frequencies, with the last season of the last year
    leading to the very first. One further year in which the two seasons are independent keeps every
    move possible. Both leave each regime's share as it is on record, so the model has the history's
    means once it has forgotten its start.
    """

    count: int = 2
    window: int = 1
    noise: str = "historical"
    years: Sequence[int] | None = None
    series: str = "case"

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("count", self.count, 2, 5),
            ("window", self.window, 1, WEEK.per_year),
        ):
            require_count(f"inflow.{name}", value, least)
            require_between(f"inflow.{name}", value, least, most)
        require_choice("inflow.noise", self.noise, ("historical", "lognormal"))
        require_series(self.series)

    def fit(self, system: PowerSystem) -> RegimeProcess:
        system = with_series(system, self.series)
        require_between("inflow.window", self.window, 1, system.calendar.per_year)
        record = system.inflows.record(self.years)
        record = record[~np.isnan(record).any(axis=(1, 2))]
        require(
            len(record) >= _YEARS_PER_REGIME * self.count,
            f"{self.count} regimes need {_YEARS_PER_REGIME * self.count} years without a gap, "
            f"and the chosen inflow history has {len(record)}",
        )
        rule, regimes = self._classify(record, energy_weights(system))
        into = _transitions(regimes)
        by_season = [
            tuple(self._step(system, record[own == at, season]) for at in range(own.max() + 1))
            for season, own in enumerate(regimes.T)
        ]
        seasons = system.calendar.seasons.tolist()
        transitions, steps = (
            [into[season] for season in seasons],
            [by_season[season] for season in seasons],
        )
        first, known = seasons[0], known_inflows(system, self.years, self.window - 1)[::-1]
        if system.inflows.first_is_random:
            transitions[0] = into[first][rule.regimes(first - 1, known)]
        else:
            transitions[0] = np.eye(len(steps[0]))[rule.regimes(first, known)]
            given = Step(system.inflows.series, known[-1], None, FiniteNoise.none(), lags=0)
            steps[0], known = (given,) * len(steps[0]), known[:-1]
        usual = np.bincount(regimes[:, first]) / len(regimes)
        labels = _LABELS[self.count]
        return RegimeProcess(labels, tuple(transitions), tuple(steps), first, usual, rule, known)

    def _classify(self, record: Floats, weights: Floats) -> tuple[RegimeRule, Integers]:
        """The rule, and the regime of every year and season. The record is read as a ring."""
        energy = (record @ weights).ravel()
        sums = np.sum([np.roll(energy, lag) for lag in range(self.window)], axis=0)
        sums = sums.reshape(record.shape[:2])
        thresholds = tuple(_thresholds(season, self.count) for season in sums.T)
        regimes = [own.searchsorted(season) for own, season in zip(thresholds, sums.T, strict=True)]
        return RegimeRule(weights, self.window, thresholds), np.column_stack(regimes)

    def _step(self, system: PowerSystem, flows: Floats) -> Step:
        names, mean = system.inflows.series, flows.mean(axis=0)
        if self.noise == "lognormal":
            noise = shifted_lognormal(flows - mean, mean, energy_weights(system))
            return Step(names, mean, None, noise)
        return Step(names, 0 * mean, None, FiniteNoise.equally_likely(Shocks(shift=flows)))


def _thresholds(sums: Floats, count: int) -> Floats:
    """Between k-means clusters. The scale is all but logarithmic, or floods would get their own."""
    unit = 0.1 * np.abs(sums).mean() or 1.0
    nodes = fit_markov_chain(np.arcsinh(sums / unit)[None], count).nodes
    centres = np.sort([node.value for node in nodes])
    thresholds = unit * np.sinh((centres[1:] + centres[:-1]) / 2)
    return thresholds[np.unique(thresholds.searchsorted(sums))[1:] - 1]  # no regime is empty


def _transitions(regimes: Integers) -> list[Floats]:
    """For each season, the probabilities of its regimes after each of the season before.

    They are the ring's frequencies, with one more year in which the two seasons are independent,
    so that no move is impossible. Both keep each regime's share, and with it the seasonal means.
    """
    earlier, matrices = np.roll(regimes, 1), []
    for before, after in zip(earlier.T, regimes.T, strict=True):
        moves = np.outer(np.bincount(before), np.bincount(after)) / len(regimes) ** 2
        np.add.at(moves, (before, after), 1)
        matrices.append(moves / moves.sum(axis=1, keepdims=True))
    return matrices
