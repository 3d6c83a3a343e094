# FW_4 of the ONS report's table 8, which ends after 29 iterations.
_target_: headrace.Phases
phases: [[1, 25], [17, 200]]
