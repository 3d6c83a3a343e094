# Keep every cut.
_target_: headrace.KeepAll
