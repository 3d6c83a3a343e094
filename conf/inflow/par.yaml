# Periodic autoregressive with lognormal noise.
_target_: headrace.PeriodicAutoregressiveInflows
order: null # null: chosen by month and series from the partial autocorrelation
max_order: 6
years: null # [first,last]; null: the whole history
series: case # or energy: one series per reservoir
annual: false # add a term on the mean of the last twelve months
noise: null # additive, bounded, conditional or proportional; null: the one that suits the case
