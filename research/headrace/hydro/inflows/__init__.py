"""The inflow protocol, noise, the check against history, and one file per model."""
