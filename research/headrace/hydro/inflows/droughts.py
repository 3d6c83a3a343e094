"""Whether an inflow model's dry spells are as deep and as long as the history's."""

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.hydro.inflows.energy import energy_of
from headrace.hydro.inflows.noise import standardise

DROUGHT_MONTHS = 36


def drought_statistics(
    simulated: Floats, record: Floats, months: Integers, weights: Floats
) -> dict[str, Floats]:
    """Compare the energy of the last stages, (paths, stages, reservoirs), with the same run of
    months from each year of the `record`, which is (months, series).

    Returns
    -------
    dict
        By reservoir, `historical_` and `simulated_` `annual_std`, of the last twelve months'
        total (NaN with fewer), and `dry_run`, the mean length of the longest run of months
        below their historical mean.
    """
    count = simulated.shape[1]
    firsts = np.arange(months[-count], len(record) - count + 1, 12)
    by_stage = [energy_of(record[firsts + t], own) for t, own in enumerate(weights[-count:])]
    historical = np.stack(by_stage, axis=1)
    _, level, _ = standardise(historical)
    columns = {}
    for source, energy in (("historical", historical), ("simulated", simulated)):
        _, _, spread = standardise(energy[:, -12:].sum(axis=1))
        runs = np.where(np.isnan(energy).any(axis=1), np.nan, _longest_run(energy < level))
        is_measured = np.where((~np.isnan(runs)).sum(axis=0) > 1, 1, np.nan)
        columns[f"{source}_annual_std"] = spread * (is_measured if count >= 12 else np.nan)
        columns[f"{source}_dry_run"] = standardise(runs)[1] * is_measured
    return columns


def _longest_run(is_dry: np.ndarray) -> Floats:
    run = longest = np.zeros((is_dry.shape[0], is_dry.shape[2]))
    for month in is_dry.swapaxes(0, 1):
        run = (run + 1) * month
        longest = np.maximum(longest, run)
    return longest
