# The cuts of the LP relaxation.
_target_: headrace.RelaxedCuts
