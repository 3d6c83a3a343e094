"""Headrace against its speed and memory targets, and beside Cobre. See docs/performance.md."""
