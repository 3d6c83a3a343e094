# Wet and dry regimes as a Markov chain by month, each with its own inflows.
_target_: headrace.RegimeInflows
count: 2 # up to 5
window: 1 # the months whose energy tells the regime
noise: historical # the regime's own years; or lognormal
years: null # [first,last]; null: the whole history
series: case # or energy: one series per reservoir
