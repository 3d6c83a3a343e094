# A Latin hypercube.
_target_: headrace.LatinHypercube
