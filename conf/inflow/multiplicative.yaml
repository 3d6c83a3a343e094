# Autoregressive with multiplicative lognormal noise.
_target_: headrace.MultiplicativeInflows
order: 1
years: null # [first,last]; null: the whole history
series: case # or energy: one series per reservoir
keep_mean: false # true: the model has the history's mean
