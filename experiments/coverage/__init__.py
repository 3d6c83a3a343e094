"""Measure how often the intervals hold the true gap."""
