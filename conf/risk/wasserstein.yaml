# The highest mean cost that moving probability between the outcomes can give.
_target_: headrace.Wasserstein
# The most that the moved probability times its distance may add up to. A list gives one value per
# stage.
radius: 0.1
distance: cityblock # `cityblock`, `euclidean` or `chebyshev`, between the outcomes' random values.
