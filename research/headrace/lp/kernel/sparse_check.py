"""Put a solution of a sparse LP, as HiGHS returns it, through the certificate."""

from collections.abc import Callable

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp import SIZE
from headrace.lp.kernel.certificate import judge, misfit_of, price_noise, regret_of
from headrace.lp.kernel.compiling import cached, source_digest


def _entry_point(digest: str) -> Callable[..., tuple[float, int]]:
    def check_sparse(
        starts: Integers,
        indices: Integers,
        entries: Floats,
        columns: Floats,
        rows: Floats,
        dearest: float,
        point: Floats,
        duals: Floats,
    ) -> tuple[float, int]:
        """The bound and the verdict. Forces `point` inside its bounds and `duals` to their signs.

        `columns` holds the costs, lower and upper bounds. `rows` holds the lower and upper
        limits, and the sum of the sizes of the terms that make up each.
        """
        _ = digest
        cost = spent = 0.0
        for column in range(len(point)):
            point[column] = min(max(point[column], columns[1, column]), columns[2, column])
            cost += columns[0, column] * point[column]
            spent += abs(columns[0, column] * point[column])

        prices = np.zeros(len(point))
        slip = regret = terms = misfit = largest_dual = 0.0
        for row in range(len(duals)):
            low, high = rows[0, row], rows[1, row]
            side = low if duals[row] > 0 else high
            if abs(side) == np.inf and abs(duals[row]) > price_noise(0.0):
                duals[row] = 0.0
            dual = duals[row]
            activity = size = reach = 0.0
            for at in range(starts[row], starts[row + 1]):
                activity += entries[at] * point[indices[at]]
                size += abs(entries[at] * point[indices[at]])
                reach += abs(entries[at]) * SIZE
                prices[indices[at]] += dual * entries[at]
            nearest = min(max(activity, low), high)
            misfit = max(misfit, misfit_of(nearest - activity, nearest, size))
            if dual != 0.0:
                if abs(side) == np.inf:  # noise of the wrong sign, charged as a variable's is
                    side = nearest
                    regret += abs(dual) * (size + reach)
                slip += dual * (nearest - activity)
                regret += dual * (nearest - side)
                terms += abs(dual) * (abs(side) + rows[2, row] + size + reach)
                largest_dual = max(largest_dual, abs(dual))

        price = min(largest_dual, dearest)
        for column in range(len(point)):
            gain, value = prices[column] - columns[0, column], point[column]
            if gain != 0.0:
                distance = abs(columns[2 if gain > 0 else 1, column] - value)
                regret += regret_of(abs(gain), distance, value, price_noise(price))
        return judge(cost, spent, slip, regret, terms, misfit, price)

    return cached(check_sparse)


check_sparse = _entry_point(source_digest())
