"""Command-line entry points: turn a config into objects and run them."""
