# The first year's prices have stood still through the second half of the training.
_target_: headrace.SettledOutputs
outputs: marginal_cost
# The first stages that count. With null, they are a hydro case's first year, or all stages of
# another model.
stages: null
paths: 100
tolerance: 0.05
name: prices
