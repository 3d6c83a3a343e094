"""A lower bound by information relaxation. `bound.py` puts the parts together."""
