# The number of paths changes at given iterations.
_target_: headrace.Phases
phases: [[1, 1], [201, 20]]
