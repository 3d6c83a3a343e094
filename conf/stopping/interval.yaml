# Pereira and Pinto: the bound has reached the forward cost's interval.
_target_: headrace.IntervalTest
alpha: 0.05
