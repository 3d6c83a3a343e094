"""The synthetic histories of the weekly case, and its demand.

``python -m headrace.problems.weekly.history`` writes those three tables into the case's folder.
"""

from pathlib import Path

import numpy as np

FIRST_YEAR, YEARS, WEEKS, SEED = 1996, 30, 52, 27
# By gauge: the mean flow in m³/s, the wettest week, the log-amplitude of its seasons, its river.
GAUGES = {
    "Highlake": (130, 22, 0.55, 0),
    "Glen": (55, 20, 0.45, 0),
    "Gorge": (25, 18, 0.35, 0),
    "Ferry": (15, 14, 0.3, 0),
    "Crater": (90, 4, 0.35, 1),
    "Mill": (30, 4, 0.5, 1),
}
# By farm: the mean share of capacity, the best week, the amplitude, and the weekly spread.
FARMS = {"Ridge": (0.38, 2, 0.15, 0.22), "Plains": (0.17, 26, 0.5, 0.12)}
# By region: the mean load in MW. Both peak in January.
LOADS = {"North": 560, "South": 270}
PERSISTENCE, LOG_SPREAD = 0.75, 0.4


def tables() -> dict[str, str]:
    """The text of each table."""
    rng = np.random.RandomState(SEED)  # unlike Generator's, its stream is fixed across versions
    weeks = np.arange(YEARS * WEEKS)[:, None] % WEEKS + 1
    mean, wettest, amplitude, river = np.array(list(GAUGES.values())).T
    shared = rng.standard_normal((len(weeks), 3))
    own = rng.standard_normal((len(weeks), len(GAUGES)))
    scores = 0.5 * shared[:, [2]] + 0.8 * shared[:, river.astype(int)] + np.sqrt(0.11) * own
    for week in range(1, len(weeks)):
        scores[week] = PERSISTENCE * scores[week - 1] + np.sqrt(1 - PERSISTENCE**2) * scores[week]
    flows = mean * np.exp(amplitude * _wave(weeks, wettest) + LOG_SPREAD * scores)
    flows *= mean / flows.mean(axis=0)

    mean, best, amplitude, spread = np.array(list(FARMS.values())).T
    noise = np.exp(spread * rng.standard_normal((len(weeks), len(FARMS))))
    shares = np.minimum(mean * (1 + amplitude * _wave(weeks, best)) * noise, 1)
    dates = [f"{FIRST_YEAR + count // WEEKS},{count % WEEKS + 1}" for count in range(len(weeks))]
    loads = np.array(list(LOADS.values())) * (1 + 0.12 * _wave(weeks[:WEEKS], 3))
    return {
        "inflows": _text("flows in m3/s", ["year", "week", *GAUGES], dates, flows, 1),
        "renewable_history": _text(
            "shares of capacity", ["year", "week", *FARMS], dates, shares, 3
        ),
        "demand": _text("loads in MW", ["week", *LOADS], [*map(str, weeks[:WEEKS, 0])], loads, 0),
    }


def _wave(weeks: np.ndarray, peak: np.ndarray | int) -> np.ndarray:
    return np.cos(2 * np.pi * (weeks - peak) / WEEKS)


def _text(what: str, header: list[str], keys: list[str], values: np.ndarray, digits: int) -> str:
    rows = (
        ",".join([key, *(f"{value:.{digits}f}" for value in row)])
        for key, row in zip(keys, values, strict=True)
    )
    return "\n".join([f"Synthetic {what}", ",".join(header), *rows, ""])


if __name__ == "__main__":
    for name, text in tables().items():
        (Path(__file__).with_name("case") / f"{name}.csv").write_text(text)
