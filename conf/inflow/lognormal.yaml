# A three-parameter lognormal for each month and series, independent of the past.
_target_: headrace.hydro.inflow_lognormal.LognormalInflows
years: null # [first,last]; null: the whole history
