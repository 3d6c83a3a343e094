_target_: headrace.Visited
