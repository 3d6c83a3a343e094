"""Solve one stage for a batch of realisations."""

SOLVER_NAMES = ("fast", "highs")

# The size of a typical variable or row, once scaled.
SIZE = 1024.0
