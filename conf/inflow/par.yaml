# Periodic autoregressive with lognormal noise.
_target_: headrace.PeriodicAutoregressiveInflows
# The number of lags, at most 12. With null, each season and series takes its last lag whose partial
# autocorrelation exceeds 1.96/√years.
order: null
# The most lags that are chosen so. They are also at most a quarter of the number of years.
max_order: 6
years: null # `[first,last]` of the history to use. With null, all of it is used.
series: case # The `case`'s own series, or with `energy` one series per reservoir.
# Add a term on the mean of the year before, as NEWAVE's PAR(p)-A does. It gives droughts a memory
# of a year. The order is then chosen with this term in place.
annual: false
# `additive`, `bounded`, `conditional` or `proportional`. With null it is `additive`, except where
# `series` turns gauges into energy. There it is `conditional` for a deck under its rules, and
# `bounded` for any other case that names no `energy_noise`.
noise: null
