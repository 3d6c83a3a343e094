"""A linear expression as plain data: coefficients by what they multiply."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from headrace.base.arrays import object_array

# A term is keyed by (factor, component) and stands for coefficient × factor × b[component].
# A factor is a column if it is at least 0, an incoming state if it is below ONE.
ONE = -1
Terms: TypeAlias = dict[tuple[int, int], float]


def incoming_factor(index: int) -> int:
    """The factor of a stage's incoming state number `index`, and the other way round."""
    return ONE - 1 - index


def weighted_sums(matrix: sparse.csr_array, items: list[Terms]) -> Iterator[Terms]:
    """``matrix @ items``, in time that grows with the nonzero weights alone."""
    spans = map(slice, matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist())
    keys = [key for item in items for key in item]
    if len(set(keys)) == len(items) and all(len(item) == 1 for item in items):
        # Distinct single terms, such as variables, need no adding up.
        scales = np.array([value for item in items for value in item.values()])
        used = object_array(keys, (len(keys),))[matrix.indices].tolist()
        values = (matrix.data * scales[matrix.indices]).tolist()
        yield from (dict(zip(used[span], values[span], strict=True)) for span in spans)
        return
    used, weights = [items[at] for at in matrix.indices.tolist()], matrix.data.tolist()
    for span in spans:
        terms: Terms = {}
        for item, weight in zip(used[span], weights[span], strict=True):
            for key, value in item.items():
                terms[key] = terms.get(key, 0.0) + weight * value
        yield terms
