"""The built-in cases, with their data."""
