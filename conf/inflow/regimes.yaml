# Wet and dry regimes as a Markov chain by month, each with its own inflows.
_target_: headrace.RegimeInflows
# From 2 regimes, `dry` and `wet`, to 5, with `very_dry`, `normal` and `very_wet`. Each needs three
# years on record.
count: 2
# The stages, up to and with the present one, whose energy tells the regime. They cover at most a
# year.
window: 1
# A node draws from its regime's own years, or with `lognormal` from a fit to them.
noise: historical
years: null # `[first,last]` of the history to use. With null, all of it is used.
series: case # The `case`'s own series, or with `energy` one series per reservoir.
