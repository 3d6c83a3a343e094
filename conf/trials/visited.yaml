# Cut at the states that the present policy visits on the iteration's forward paths.
_target_: headrace.Visited
