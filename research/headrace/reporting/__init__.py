"""The parts of any report: runs as tables, effects, tables, figures and the page."""
