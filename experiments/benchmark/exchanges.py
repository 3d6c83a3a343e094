"""What a stage's exchange costs. Run it under any launcher; rank 0 prints JSON.

``mpiexec -n 2 python -m headrace.experiments.benchmark.exchanges``
"""

import json
import time

import numpy as np

from headrace.parallel.launch import world

# The numbers of a stage of the 64-path training, and of a large one.
SMALL, LARGE = 64 * 9, 2**17
WORK_SECONDS = 0.001


def seconds_per_exchange(numbers: int, repeats: int) -> float:
    """With equal work before each, so that ranks wait as they do in training.

    It is the lower quartile of the ranks' mean, as other work on the machine only ever adds to it.
    """
    ranks, rows, seconds = world(), np.zeros((64, numbers // 64)), []
    for _ in range(repeats):
        started = time.perf_counter()
        while time.perf_counter() < started + WORK_SECONDS:
            pass
        ranks.complete(rows)
        seconds.append(time.perf_counter() - started - WORK_SECONDS)
    by_rank = list(ranks.map(lambda _: seconds, ranks.size))
    return float(np.quantile(np.mean(by_rank, axis=0), 0.25))


if __name__ == "__main__":
    small, large = seconds_per_exchange(SMALL, 300), seconds_per_exchange(LARGE, 30)
    if world().rank == 0:
        arriving = 1 - 1 / world().size  # the share of the rows that come from other ranks
        print(json.dumps({"seconds": small, "bytes_per_second": 8 * LARGE * arriving / large}))
