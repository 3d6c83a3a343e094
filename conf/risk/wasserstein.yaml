# The highest mean cost that moving probability between the outcomes can give.
_target_: headrace.Wasserstein
radius: 0.1 # the moved probability times its distance. A list gives one value per stage
distance: cityblock # or euclidean, chebyshev
