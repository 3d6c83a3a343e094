# A scrambled low-discrepancy sequence.
_target_: headrace.QuasiMonteCarlo
sequence: sobol # or halton
