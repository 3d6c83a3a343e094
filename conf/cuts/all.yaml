_target_: headrace.KeepAll
