import math

import numpy as np
import pandas as pd
import pytest

from headrace.experiments.time_to_interval import seconds_to
from headrace.reporting.effects import error, jackknife, percent_above
from headrace.reporting.pages import verdicts
from headrace.reporting.pages.verdicts import Claim, about, negligible, positive, verdict
from headrace.reporting.tables import number, to_csv, to_markdown
from headrace.sampling.estimates import Estimate


def measured(mean, half_width):
    """Five seeds with this 95% interval."""
    return Estimate(mean, half_width * math.sqrt(5) / 2.776445, 5)


@pytest.mark.parametrize(
    ("mean", "half_width", "claim", "expected"),
    [
        (-60, 10, about(-67), verdicts.AGREES),
        (-17, 2, about(-67), verdicts.OTHER_SIZE),
        (6.7, 1, about(50), verdicts.OTHER_SIZE),
        (300, 20, about(50), verdicts.OTHER_SIZE),
        (50, 40, about(50), verdicts.CANNOT_TELL),
        (5, 40, about(-21), verdicts.CANNOT_TELL),
        (-5, 1, about(50), verdicts.DISAGREES),
        (0.1, 1, about(50), verdicts.DISAGREES),
        (3, 1, positive(), verdicts.AGREES),
        (3, 4, positive(), verdicts.CANNOT_TELL),
        (0, 0, positive(), verdicts.DISAGREES),
        (0.1, 0.2, negligible(0.5, ""), verdicts.AGREES),
        (0.1, 9, negligible(0.5, ""), verdicts.CANNOT_TELL),
        (2, 1, negligible(0.5, ""), verdicts.DISAGREES),
        (0.05, 0.01, Claim(0.1, math.inf, ""), verdicts.DISAGREES),
    ],
)
def test_a_verdict_needs_the_size_and_the_error(mean, half_width, claim, expected):
    assert verdict(measured(mean, half_width), claim) == expected


def test_one_seed_gives_no_verdict():
    assert verdict(Estimate.of(np.array([50.0])), about(50)) == verdicts.CANNOT_TELL


@pytest.mark.parametrize("ratio", [1.0, 0.3, 4.0])
def test_the_interval_of_a_percentage_has_its_level(ratio):
    rng = np.random.default_rng(1)
    trees = rng.lognormal(0, 0.15, (4000, 1, 4))  # what a seed's two runs have in common
    runs = trees * rng.lognormal(0, 0.05, (4000, 2, 4))
    changes = [percent_above(ratio * one, base) for one, base in runs]
    misses = [abs(change.mean - 100 * (ratio - 1)) > error(change) for change in changes]
    assert 0.035 < np.mean(misses) < 0.065


def test_the_jackknife_of_a_mean_is_its_usual_error():
    values = np.array([3.0, 9.0, 4.0, 1.0])
    found = jackknife(lambda seeds: values[list(seeds)].mean(), range(4))
    assert (found.mean, error(found)) == pytest.approx((4.25, error(Estimate.of(values))))


def test_the_time_to_a_width_is_interpolated_and_never_extrapolated():
    seconds, widths = np.array([1.0, 100.0]), np.array([20.0, 2.0])  # as 1 / width²
    assert seconds_to(5, seconds, widths) == pytest.approx(16)
    assert seconds_to(30, seconds, widths) == 1
    assert math.isnan(seconds_to(1, seconds, widths))


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (1_424_135, 59_724, "1,424,000 ± 60,000"),
        (1.02134, 0.00301, "1.0213 ± 0.0030"),
        (-0.0001, 9.97, "0 ± 10"),
        (2205.4, 1e-9, "2,205"),
    ],
)
def test_the_digits_suit_the_error(mean, half_width, text):
    assert number(measured(mean, half_width)) == text


def test_an_estimate_is_one_cell_to_read_and_two_to_compute_with():
    table = pd.DataFrame({"x": [measured(14.712, 8.04), Estimate.of(np.array([2.0]))]})
    assert to_markdown(table).splitlines()[1:] == ["| ---: |", "| 14.7 ± 8.0 |", "| 2 |"]
    header, first, second = to_csv(table).splitlines()
    assert (header, second) == ("x,x ±", "2,")
    assert [float(cell) for cell in first.split(",")] == pytest.approx([14.712, 8.04])
