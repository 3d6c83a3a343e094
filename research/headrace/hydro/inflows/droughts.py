"""Whether an inflow model's dry spells are as deep and as long as the history's."""

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.hydro.inflows.noise import standardise
from headrace.hydro.system import weighted

DROUGHT_YEARS = 3


def drought_statistics(
    simulated: Floats, record: Floats, seasons: Integers, weights: Floats, year: int
) -> dict[str, Floats]:
    """Compare the energy of the last stages, (paths, stages, reservoirs), with the same run of
    seasons from each year of the `record`, which is (seasons, series).

    Returns
    -------
    dict
        By reservoir, `historical_` and `simulated_` `annual_std`, of the last `year` of seasons'
        total (NaN with fewer), and `dry_run`, the mean length of the longest run of seasons
        below their historical mean.
    """
    count = simulated.shape[1]
    firsts = np.arange(seasons[-count], len(record) - count + 1, year)
    by_stage = [weighted(record[firsts + t], own) for t, own in enumerate(weights[-count:])]
    historical = np.stack(by_stage, axis=1)
    _, level, _ = standardise(historical)
    columns = {}
    for source, energy in (("historical", historical), ("simulated", simulated)):
        _, _, spread = standardise(energy[:, -year:].sum(axis=1))
        runs = np.where(np.isnan(energy).any(axis=1), np.nan, _longest_run(energy < level))
        is_measured = np.where((~np.isnan(runs)).sum(axis=0) > 1, 1, np.nan)
        columns[f"{source}_annual_std"] = spread * (is_measured if count >= year else np.nan)
        columns[f"{source}_dry_run"] = standardise(runs)[1] * is_measured
    return columns


def _longest_run(is_dry: np.ndarray) -> Floats:
    run = longest = np.zeros((is_dry.shape[0], is_dry.shape[2]))
    for season in is_dry.swapaxes(0, 1):
        run = (run + 1) * season
        longest = np.maximum(longest, run)
    return longest
