# Your own coefficients and noise, from tables: see docs/reference/inflows.md.
_target_: headrace.FileInflows
path: ???
noise: additive # or multiplicative
years: null # [first,last]; null: the whole history
