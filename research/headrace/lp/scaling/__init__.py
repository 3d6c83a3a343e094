"""Change a problem into the units that the solvers work in."""
