from dataclasses import replace

import numpy as np
import pytest

import headrace as hr
from headrace.hydro.summary import summary_text
from headrace.hydro.system import Line
from hydro_cases import TABLES, small_history, write_small_case


@pytest.fixture(scope="module")
def brazil():
    return hr.brazil_case(stages=12)


def test_the_summary_has_each_regions_totals(tmp_path):
    system = hr.read_case(write_small_case(tmp_path), stages=1)
    north = hr.summarise_case(system).loc["Norte"]
    november = small_history()[:, 10, 0].mean()
    assert north.tolist() == pytest.approx([475, 560 + 0.1 * 1200, 90, 1200, 400, november])
    lines = summary_text(system).splitlines()
    assert [line[:5] for line in lines[1:]] == ["Norte", "São P", "All 2"]


def test_sound_and_stressed_cases_get_no_warning(brazil):
    stressed = hr.WhatIf(initial_storage=0.0, demand_scale=1.4).apply(brazil)
    for system in (brazil, stressed, hr.synthetic_cascade(plants=12)):
        assert hr.plausibility_warnings(system) == ()


def spike(values):
    return values * np.where(np.arange(len(values)) == 3, 1000, 1)[:, None, None]


@pytest.mark.parametrize(
    ("part", "field", "change", "message"),
    [
        ("load", "demand", lambda v: 730 * v, "far above all capacity"),
        ("load", "demand", lambda v: v / 1000, "far below what inflows"),
        ("load", "demand", spike, "In stage 4 the load of N is"),
        ("thermals", "max_generation", lambda v: v / 1000, "All thermal capacity"),
        ("exchanges", "capacity", lambda v: v / 1000, "A usual exchange"),
        ("reservoirs", "max_generation", lambda v: Line(*np.divide(v, 1000)), "hydro capacity"),
        ("reservoirs", "initial_storage", lambda v: 0 * v + 0.3, "write it with %"),
        ("reservoirs", "initial_storage", lambda v: 0 * v + 30, "likewise NE, S, SE"),
        ("reservoirs", "max_storage", lambda v: 730 * v, "in MWh"),
        ("inflows", "history", spike, "month 1 of 1934"),
        ("inflows", "history", lambda v: np.where(spike(v) > v, 0, v), "In 1934 the history of N"),
        ("inflows", "history", lambda v: np.where(v == v.max(), -9999, v), "leave its cells blank"),
        ("inflows", "initial", lambda v: v / 1000, "first stage's inflow"),
        ("deficits", "cost", lambda v: v / 1000, "same unit"),
        ("calendar", "discount", lambda v: 0.12, "annual_rate"),
    ],
)
def test_a_slip_gets_a_warning(brazil, part, field, change, message):
    data = getattr(brazil, part)
    system = replace(brazil, **{part: replace(data, **{field: change(getattr(data, field))})})
    assert message in " ".join(hr.plausibility_warnings(system))


def test_reading_warns(tmp_path):
    with pytest.warns(UserWarning, match="factor per month"):
        hr.read_case(write_small_case(tmp_path, settings=TABLES["settings"].replace(".97", ".1")))
