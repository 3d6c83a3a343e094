# The relaxation's cuts, each raised by one MIP.
_target_: headrace.StrengthenedCuts
