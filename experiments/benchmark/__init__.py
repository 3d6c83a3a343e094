"""Speed and memory against targets and beside Cobre. See docs/explanation/performance.md."""
