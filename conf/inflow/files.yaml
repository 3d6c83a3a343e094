# Your own coefficients and noise, from tables.
_target_: headrace.FileInflows
path: ???
noise: additive # `additive` or `multiplicative`.
years: null # `[first,last]` of the history to use. With null, all of it is used.
