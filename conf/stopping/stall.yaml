# The bound has stopped rising.
_target_: headrace.BoundStalling
iterations: 50
tolerance: 0.001
