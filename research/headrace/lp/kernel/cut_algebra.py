"""Compiled loops that form and store cuts, for either solver."""

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.compiling import cached

SAME_CUT = 1e-13
# Smaller numbers would be subnormal in single precision, which some processors handle slowly.
SMALLEST_SCREENED = 1e-30


@cached
def append_cuts(
    rows: Floats,
    screen: NDArray[np.float32],
    largest: Floats,
    table: Integers,
    count: int,
    new_rows: Floats,
    skip_copies: bool,
) -> int:
    """Store `new_rows` after the first `count`, and return the new count.

    `table` is a hash table of the cuts, rounded to single precision, with -1 in its free places.
    """
    lanes = screen.shape[2]
    for new in new_rows:
        key = 0
        for number in new:
            bits = int(np.float32(number + 0.0).view(np.int32))
            key = (key * 1_000_003 + bits) % 2_147_483_647
        place, is_copy = key % len(table), False
        while table[place] >= 0 and not is_copy:
            held, at = table[place], 0
            while at < len(new) and abs(rows[held, at] - new[at]) <= SAME_CUT * abs(new[at]):
                at += 1
            is_copy = at == len(new)
            place = (place + 1) % len(table)
        if not is_copy:
            table[place] = count
        if not (is_copy and skip_copies):
            for at in range(len(new)):
                rows[count, at] = new[at]
            for at in range(len(largest)):
                size = abs(new[at])
                screen[count // lanes, at, count % lanes] = new[at] * (size > SMALLEST_SCREENED)
                largest[at] = max(largest[at], size)
            count += 1
    return count


@cached
def weighted_slopes(
    out: Floats,
    weights: Floats,
    values: Floats,
    duals: Floats,
    cut_indices: Integers,
    cut_duals: Floats,
    cut_rows: Floats,
    first_random: int,
    state_matrix: Floats,
    random_matrix: Floats,
    scale: Floats,
) -> None:
    """For each trial point, ``out = Σ_j w_j [value_j, π_j B, γ_j ∘ ε_j]``; ``γ_j = π_j ρ + α_j D``.

    The LPs are those of one point after another. `weights` has one row, or one per point. `out`
    may end before γ, when nothing needs it. `scale` is ε on the leading components.
    """
    states, branches = state_matrix.shape[1], weights.shape[1]
    scaled = min(scale.shape[1], out.shape[1] - 1 - states)
    mean_duals, leading = np.empty(duals.shape[1]), np.empty(scaled)
    for point in range(len(out)):
        sums, gamma = out[point], out[point, 1 + states :]
        sums[:] = 0.0
        mean_duals[:] = 0.0
        for branch in range(branches):
            lp, weight = point * branches + branch, weights[point % len(weights), branch]
            sums[0] += weight * values[lp]
            leading[:] = 0.0
            for row in range(duals.shape[1]):
                dual = duals[lp, row]
                mean_duals[row] += weight * dual
                for at in range(scaled):
                    leading[at] += dual * random_matrix[row, at]
            for slot in range(cut_duals.shape[1] if len(gamma) else 0):
                dual = cut_duals[lp, slot]
                if dual != 0.0:
                    slopes = cut_rows[cut_indices[lp, slot], first_random:]
                    for at in range(min(scaled, len(slopes))):
                        leading[at] += dual * slopes[at]
                    trailing, total = slopes[scaled:], gamma[scaled:]
                    for at in range(len(trailing)):
                        total[at] += weight * dual * trailing[at]
            for at in range(scaled):
                gamma[at] += weight * scale[branch, at] * leading[at]
        for row in range(len(mean_duals)):
            for at in range(states):
                sums[1 + at] += mean_duals[row] * state_matrix[row, at]
            for at in range(scaled, len(gamma)):
                gamma[at] += mean_duals[row] * random_matrix[row, at]


@cached
def add_runs(sums: Floats, rows: Floats) -> None:
    """Each row of `sums` adds up a run of `rows`. NumPy's set-up takes as long as several LPs."""
    length = len(rows) // len(sums)
    for run in range(len(sums)):
        for at in range(rows.shape[1]):
            total = rows[run * length, at]
            for row in range(run * length + 1, (run + 1) * length):
                total += rows[row, at]
            sums[run, at] = total


@cached
def shift_to_origin(rows: Floats, points: Floats) -> None:
    """Turn rows [value at a point, slopes] into cuts [intercept, slopes]."""
    for row in range(len(rows)):
        rise = 0.0
        for at in range(points.shape[1]):
            rise += rows[row, 1 + at] * points[row, at]
        rows[row, 0] -= rise
