# Autoregressive with multiplicative lognormal noise.
_target_: headrace.MultiplicativeInflows
order: 1
years: null # `[first,last]` of the history to use. With null, all of it is used.
series: case # The `case`'s own series, or with `energy` one series per reservoir.
keep_mean: false # If true, the model has the history's mean. The paper's model overstates it.
