_target_: headrace.TimeLimit
seconds: 60
