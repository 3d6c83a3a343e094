# Stop when the time is used. Where that is depends on the machine.
_target_: headrace.TimeLimit
seconds: 60
