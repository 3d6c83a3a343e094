"""Solve one stage for a batch of realisations."""
