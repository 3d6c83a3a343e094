"""One file for each console script."""
