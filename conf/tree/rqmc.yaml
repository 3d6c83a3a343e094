# Randomised quasi-Monte Carlo: a scrambled low-discrepancy sequence.
_target_: headrace.QuasiMonteCarlo
sequence: sobol # `sobol` or `halton`.
