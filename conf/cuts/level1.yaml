# Keep the cuts that are highest at some trial point.
_target_: headrace.KeepDominant
