"""Group points so that one plane per group fits a convex function well.

A plane that touches the function at c is too low at x by about (g(x) - g(c))·(x - c) / 2, where g
is the slope. Over a group this *error* is least if c is the plain mean (Banerjee et al., 2005). It
is a cost, so it has the same meaning whatever the units of the points' columns.
"""

import heapq
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.compiling import cached

ROUNDS_PER_SPLIT = 4
SMOOTH_SHARE = 0.25


class Clusters(NamedTuple):
    """Cluster i is ``points[starts[i]:starts[i + 1]]``. Neighbours in this order are alike."""

    points: Floats
    slopes: Floats
    starts: Integers

    def means(self) -> Floats:
        return self._means_of(self.points)

    def central_members(self) -> Floats:
        """In each cluster, the point whose plane errs least."""
        sizes = np.diff(self.starts)
        errors = np.vecdot(
            self.points - self.means().repeat(sizes, axis=0),
            self.slopes - self._means_of(self.slopes).repeat(sizes, axis=0),
        )
        order = np.lexsort((errors, np.arange(len(sizes)).repeat(sizes)))
        return self.points[order[self.starts[:-1]]]

    def _means_of(self, rows: Floats) -> Floats:
        """Taken from each first row, so that rounding moves no state off a bound."""
        firsts, sizes = rows[self.starts[:-1]], np.diff(self.starts)
        sums = np.add.reduceat(rows - firsts.repeat(sizes, axis=0), self.starts[:-1])
        return firsts + sums / sizes[:, None]


def cluster(points: Floats, slopes: Floats, most: int) -> Clusters:
    """At most `most` clusters: fewer if the slopes tell no more points apart."""
    rows = np.hstack([points, _smoothed(points, slopes)])
    starts = np.sort(_bisect(rows, most))
    return Clusters(rows[:, : points.shape[1]], rows[:, points.shape[1] :], starts)


def _smoothed(points: Floats, slopes: Floats) -> Floats:
    """The slopes less their mean, plus those of a small quadratic.

    Cuts have one slope over a whole cell, which could then not be split. The quadratic curves
    in the directions in which the slopes vary.
    """
    points, slopes = _centred(points), _centred(slopes)
    smooth = np.linalg.multi_dot([points, slopes.T, slopes])
    size = np.vdot(smooth, points)
    return slopes + SMOOTH_SHARE * np.vdot(slopes, points) / size * smooth if size > 0 else slopes


def _centred(rows: Floats) -> Floats:
    """A constant column becomes exactly 0."""
    rows = rows - rows[0]
    return rows - rows.mean(axis=0)


@cached
def _bisect(rows: Floats, most: int) -> list[int]:
    """Split the cluster with the largest error, again and again. Reorders rows [point, slopes]."""
    starts = [0, len(rows)]
    queue = [(-_error(rows)[0], 0, len(rows))]
    while queue and len(starts) <= most:
        _, start, stop = heapq.heappop(queue)
        middle = start + _split(rows[start:stop])
        if start < middle < stop:
            starts.append(middle)
            heapq.heappush(queue, (-_error(rows[start:middle])[0], start, middle))
            heapq.heappush(queue, (-_error(rows[middle:stop])[0], middle, stop))
    return starts


@cached
def _error(rows: Floats) -> tuple[float, int, Floats]:
    """Twice a cluster's error, the row that adds most to it, and the mean row."""
    width, mean = rows.shape[1] // 2, np.zeros(rows.shape[1])
    for row in range(len(rows)):
        for at in range(2 * width):
            mean[at] += rows[row, at]
    for at in range(2 * width):
        mean[at] /= len(rows)
    total, largest, farthest = 0.0, 0.0, 0
    for row in range(len(rows)):
        error = 0.0
        for at in range(width):
            error += (rows[row, at] - mean[at]) * (rows[row, width + at] - mean[width + at])
        total += error
        if error > largest:
            largest, farthest = error, row
    return total, farthest, mean


@cached
def _split(rows: Floats) -> int:
    """Two-means: move the rows at which one half's mean plane is the higher to the front.

    Returns their number. The first halves are those toward and away from the farthest row.
    """
    _, farthest, mean = _error(rows)
    width, level, count = rows.shape[1] // 2, 0.0, 0
    normal, sums = np.empty(width), np.empty(2 * width)
    for at in range(width):
        normal[at] = rows[farthest, width + at] - mean[width + at]
    for _ in range(ROUNDS_PER_SPLIT):
        count = 0
        sums[:] = 0.0
        for row in range(len(rows)):
            height = 0.0
            for at in range(width):
                height += (rows[row, at] - mean[at]) * normal[at]
            if height > level:
                for at in range(2 * width):
                    sums[at] += rows[row, at] - mean[at]
                    rows[row, at], rows[count, at] = rows[count, at], rows[row, at]
                count += 1
        if count in (0, len(rows)):
            break
        level = 0.0
        for at in range(width):
            normal[at] = sums[width + at]
            level += normal[at] * sums[at] * (1 / count - 1 / (len(rows) - count)) / 2
    return count
