"""Branches that are the centres of clusters of a large sample, as NEWAVE draws its own."""

from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_count
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_BRANCHES, check_limit
from headrace.model.markov import clusters
from headrace.model.process import ContinuousNoise, FiniteNoise, Shocks
from headrace.sampling.points import QuasiMonteCarlo, drawn_points


@dataclass(frozen=True)
class KMeans:
    """A tree's sampler: each branch is the mean of a cluster, and has its share as probability.

    The noise itself is clustered, with each component in its standard deviations. The tree keeps
    the sample's mean but lacks the spread within the clusters, so it is biased. It cannot draw
    paths, and an assessment draws its own trees by `QuasiMonteCarlo`.

    Parameters
    ----------
    draws : int
        The size of the sample that is clustered, for each stage or node.

    Notes
    -----
    The draws are Sobol' points, and NEWAVE forms its branches in the same way. The tree's optimum
    tends to be too low, and its branches lie between the outcomes of a discrete noise.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> tree = hr.sample_tree(inventory(stages=2), hr.ConstantBranches(3), hr.KMeans())
    >>> tree.outcomes(1).probabilities.round(1), tree.is_biased
    (array([0.4, 0.4, 0.2]), True)
    """

    draws: int = 2048

    def __post_init__(self) -> None:
        require_count("draws", self.draws)
        check_limit("draws", self.draws, MAX_BRANCHES)

    def outcomes(
        self, count: int, noise: FiniteNoise | ContinuousNoise, rng: np.random.Generator
    ) -> FiniteNoise:
        draws = max(self.draws, count)
        check_limit("bytes for the draws", 8 * draws * noise.dimension, MAX_ARRAY_BYTES)
        sample = noise.draw(drawn_points(QuasiMonteCarlo(), draws, [noise.dimension], rng))
        members = clusters(np.hstack([part for part in sample if part is not None]), count)
        sizes = np.bincount(members)

        def means(part: Floats | None) -> Floats | None:
            if part is None:
                return None
            # About the first draw, so that a component which is sure stays exactly what it is.
            sums = np.zeros((len(sizes), part.shape[1]))
            np.add.at(sums, members, part - part[0])
            return part[0] + sums / sizes[:, None]

        return FiniteNoise(Shocks(*map(means, sample)), sizes / draws)
