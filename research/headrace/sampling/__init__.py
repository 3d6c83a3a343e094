"""Uniform point sets, branch schedules, scenario trees, paths and random streams."""
