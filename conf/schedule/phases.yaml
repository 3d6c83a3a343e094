# Pairs of first iteration and number of paths.
_target_: headrace.Phases
phases: [[1, 1], [201, 20]]
