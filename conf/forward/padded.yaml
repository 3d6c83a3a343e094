# Quasi-Monte Carlo in the first stages, a Latin hypercube after them.
_target_: headrace.Padded
stages: 6
sequence: sobol # `sobol` or `halton`.
