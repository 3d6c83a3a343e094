# FW_2 of the ONS report's table 8, which ends after 214 iterations.
_target_: headrace.Phases
phases: [[1, 1], [201, 200]]
