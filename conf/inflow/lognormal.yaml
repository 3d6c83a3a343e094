# A three-parameter lognormal for each month and series, independent of the past.
_target_: headrace.LognormalInflows
years: null # `[first,last]` of the history to use. With null, all of it is used.
series: case # The `case`'s own series, or with `energy` one series per reservoir.
