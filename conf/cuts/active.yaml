# The cuts that were active or new in the last so many iterations.
_target_: headrace.KeepActive
iterations: 100 # or pairs of first iteration and count, such as [[1,200],[401,2]]
