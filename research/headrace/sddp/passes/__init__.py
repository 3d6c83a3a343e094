"""The forward and backward passes, and how their LPs are shared out among ranks."""
