# FW_1 of the ONS report's table 8, which ends after 218 iterations.
_target_: headrace.Phases
phases: [[1, 1], [151, 10], [176, 25], [196, 50], [204, 100], [217, 200]]
