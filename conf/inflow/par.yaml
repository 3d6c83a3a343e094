# Periodic autoregressive with additive shifted-lognormal noise.
_target_: headrace.PeriodicAutoregressiveInflows
order: null # null: chosen by month and series from the partial autocorrelation
max_order: 6
years: null # [first,last]; null: the whole history
