# Shapiro: the interval's upper end is close to the bound.
_target_: headrace.GapTest
tolerance: 0.1
relative: true
smoothing: 1
alpha: 0.05
