"""A plant's output as a concave function of its turbined flow and its storage.

The true output, ρ × flow × head, is not concave. The planes here are its concave hull, scaled
so that they fit it best by least squares, and are therefore too high at some points and too low
at others.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull

from headrace.base.arrays import Floats
from headrace.hydro.rivers import MEDIUM_STORAGE

_LEVELS = np.array([0, MEDIUM_STORAGE, 1])
_FLOW_POINTS = 4
_FIT_POINTS = 21


@lru_cache(maxsize=4096)
def production_planes(heads: tuple[float, float, float], tailrace_rise: float) -> Floats:
    """Rows (a, b, c): flow × head is at most ``a + b flow + c storage``.

    Flow and storage are shares of the turbines' largest flow and of the useful volume.
    `heads` are those at empty, medium and full storage, before the tailrace rises.
    """

    def sampled(flows: Floats, storages: Floats) -> Floats:
        flow, storage = (axis.ravel() for axis in np.meshgrid(flows, storages))
        head = np.maximum(np.interp(storage, _LEVELS, heads) - tailrace_rise * flow, 0)
        return np.column_stack([flow, storage, flow * head / max(heads)])

    corners = sampled(np.linspace(0, 1, _FLOW_POINTS if tailrace_rise else 2), _LEVELS)
    faces = ConvexHull(np.vstack([corners, corners * [1, 1, 0] - [0, 0, 1]])).equations
    top = faces[faces[:, 2] > 1e-9]
    planes = np.unique(np.round(-top[:, [3, 0, 1]] / top[:, [2]], 12), axis=0)
    flow, storage, true = sampled(*[np.linspace(0, 1, _FIT_POINTS)] * 2).T
    hull = (planes @ [np.ones(len(flow)), flow, storage]).min(axis=0)
    return planes * max(heads) * (hull @ true) / (hull @ hull)
