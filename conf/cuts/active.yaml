# Keep the cuts that were new, or had a nonzero dual in any LP, in the latest iterations.
_target_: headrace.KeepActive
# How many count, or pairs of first iteration and count, such as `[[1,200],[401,2]]`.
iterations: 100
