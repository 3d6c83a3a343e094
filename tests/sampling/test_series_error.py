"""The error of a mean over paths that start in successive years of one record."""

import math

import numpy as np
import pytest
from scipy import signal

from headrace.sampling.estimates import Estimate


@pytest.mark.parametrize("years", [1, 2, 5, 10])
def test_the_error_holds_its_level_when_start_years_overlap(years):
    # Synthetic records of 82 persistent years; a path's cost is the sum over its years.
    noise = np.random.default_rng(years).normal(size=(2000, 102))
    records = signal.lfilter([1], [1, -0.3], noise)[:, 20:]
    misses = np.zeros(2)
    for record in records:
        costs = np.convolve(record, np.ones(years), "valid")
        estimates = Estimate.of_series(costs, years + 1), Estimate.of(costs)
        misses += [estimate.mean + estimate.error(0.05) < 0 for estimate in estimates]
    series, independent = misses / len(records)
    assert 0.035 < series < 0.075 and independent > 0.1


def test_a_record_too_short_for_its_paths_gives_no_error():
    estimate = Estimate.of_series(np.arange(5.0), 3)
    assert estimate.mean == 2 and math.isnan(estimate.error(0.05))
