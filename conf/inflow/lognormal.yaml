# A three-parameter lognormal for each month and series, independent of the past.
_target_: headrace.LognormalInflows
years: null # [first,last]; null: the whole history
series: case # or energy: one series per reservoir
