# Autoregressive with multiplicative lognormal noise.
_target_: headrace.MultiplicativeInflows
order: 1
years: null # [first,last]; null: the whole history
