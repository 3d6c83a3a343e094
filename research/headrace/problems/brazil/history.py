"""The synthetic inflow history of the built-in Brazilian case.

``python -m headrace.problems.brazil.history`` prints the case's inflows.csv.

The logarithms follow a periodic AR(1). The figures below are rounded statistics of ONS's energy
inflows for 1931-2013, as published by Lingquan Ding in lingquant/msppy; months run from January.
"""

import numpy as np

REGIONS = ("SE", "S", "NE", "N")
FIRST_YEAR, YEARS, SEED = 1931, 80, 2010
# The real means would meet the dissertation's demand with hardly any thermal dispatch.
DRYNESS = 0.75

MEAN = (
    (56410, 59040, 55130, 41790, 30180, 25780, 21380, 17850, 17720, 21320, 27230, 41250),
    (7240, 8320, 6870, 6530, 8260, 9710, 10210, 10100, 11950, 13240, 9340, 7390),
    (14160, 14800, 14670, 11960, 7230, 4780, 3940, 3430, 3080, 3360, 5480, 10120),
    (10550, 14020, 16370, 16280, 10950, 5710, 3460, 2430, 1890, 2030, 3210, 6120),
)
LOG_SPREAD = (
    (0.28, 0.30, 0.28, 0.25, 0.23, 0.25, 0.23, 0.22, 0.30, 0.30, 0.25, 0.26),
    (0.54, 0.59, 0.50, 0.60, 0.79, 0.65, 0.59, 0.66, 0.62, 0.57, 0.56, 0.59),
    (0.32, 0.43, 0.45, 0.44, 0.41, 0.31, 0.27, 0.27, 0.26, 0.30, 0.38, 0.38),
    (0.35, 0.34, 0.28, 0.25, 0.28, 0.25, 0.20, 0.20, 0.21, 0.26, 0.33, 0.37),
)
LAG_CORRELATION = (
    (0.60, 0.58, 0.66, 0.79, 0.79, 0.83, 0.89, 0.84, 0.82, 0.68, 0.71, 0.67),
    (0.48, 0.67, 0.69, 0.55, 0.64, 0.62, 0.68, 0.53, 0.61, 0.52, 0.58, 0.63),
    (0.57, 0.57, 0.74, 0.73, 0.88, 0.94, 0.97, 0.97, 0.94, 0.84, 0.66, 0.63),
    (0.69, 0.66, 0.79, 0.75, 0.84, 0.89, 0.93, 0.95, 0.90, 0.82, 0.75, 0.69),
)
NOISE_CORRELATION = (
    (1.00, 0.10, 0.34, 0.27),
    (0.10, 1.00, -0.23, -0.26),
    (0.34, -0.23, 1.00, 0.57),
    (0.27, -0.26, 0.57, 1.00),
)


def history_csv() -> str:
    """The text of inflows.csv."""
    mean, spread, lag = (np.transpose(table) for table in (MEAN, LOG_SPREAD, LAG_CORRELATION))
    factor = np.linalg.cholesky(NOISE_CORRELATION)
    rng = np.random.RandomState(SEED)  # unlike Generator's, its stream is fixed across versions
    scores = factor @ rng.standard_normal(len(REGIONS))
    lines = [
        "Synthetic energy inflows in MW-month: no year is a real one",
        ",".join(("year", "month", *REGIONS)),
    ]
    for year, month in np.ndindex(YEARS, 12):
        noise = factor @ rng.standard_normal(len(REGIONS))
        scores = lag[month] * scores + np.sqrt(1 - lag[month] ** 2) * noise
        flows = DRYNESS * mean[month] * np.exp(spread[month] * scores - spread[month] ** 2 / 2)
        lines.append(",".join(f"{value:.0f}" for value in (FIRST_YEAR + year, month + 1, *flows)))
    return "\n".join(lines)


if __name__ == "__main__":
    print(history_csv())
