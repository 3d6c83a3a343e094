# FW_3 of the ONS report's table 8, which ends after 413 iterations.
_target_: headrace.Phases
phases: [[1, 1], [401, 200]]
