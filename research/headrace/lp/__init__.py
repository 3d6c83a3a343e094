"""Solve one stage for a batch of realisations."""

SOLVER_NAMES = ("fast", "highs")
