"""Reach a given width of the interval within a given time."""
