import numpy as np
import pytest

from headrace.base.errors import InputError
from headrace.hydro.what_if import WhatIf
from headrace.problems.cascade import synthetic_cascade


@pytest.mark.parametrize("plants", [4, 9, 150])
def test_any_size_has_four_regions_that_need_their_thermal_plants(plants):
    system = synthetic_cascade(plants)
    inflows, load = system.inflows, system.load
    assert (len(inflows.series), len(system.reservoirs.names), len(load.levels)) == (plants, 4, 3)
    assert "Synthetic" in system.notes[0]
    assert (system.reservoirs.max_storage > 0).all()
    water = (inflows.history @ (inflows.controllable + inflows.uncontrollable)[-1].sum(0)).mean()
    demand = (load.net_demand.sum(axis=1) * load.durations).sum(axis=1).mean()
    assert water < demand < water + system.thermals.max_generation[0].sum()


def test_the_seed_decides_the_system_and_the_horizon_does_not():
    first, again, other = (synthetic_cascade(12, t, seed=s) for t, s in ((6, 1), (30, 1), (6, 2)))
    assert np.array_equal(first.inflows.history, again.inflows.history)
    assert np.allclose(first.reservoirs.max_storage, again.reservoirs.max_storage[:6])
    assert not np.allclose(first.inflows.history, other.inflows.history)


def test_the_history_is_seasonal_and_correlated_in_time_and_space():
    logs = np.log(synthetic_cascade(4).inflows.history)
    means = logs.mean(axis=0)
    assert np.ptp(means, axis=0).min() > 0.4
    anomalies = (logs - means).reshape(-1, 4)
    assert np.corrcoef(anomalies[1:, 0], anomalies[:-1, 0])[0, 1] == pytest.approx(0.7, abs=0.06)
    assert np.corrcoef(anomalies.T)[np.triu_indices(4, 1)].mean() == pytest.approx(0.15, abs=0.08)


def test_the_last_plant_can_be_brought_forward():
    system = synthetic_cascade(20)
    before = system.inflows.controllable + system.inflows.uncontrollable
    earlier = WhatIf(plants={"H020": {"stage": 1}}).apply(system).inflows
    assert before[0, :, -1].sum() == 0
    assert earlier.controllable[0] + earlier.uncontrollable[0] == pytest.approx(before[-1])


@pytest.mark.parametrize("keys", [{"plants": 3}, {"plants": 10**9}, {"seed": -1}, {"stages": 0}])
def test_bad_keys_are_refused(keys):
    with pytest.raises(InputError):
        synthetic_cascade(**keys)
