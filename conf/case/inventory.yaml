# A synthetic inventory problem with seasonal, gamma-distributed demand, lost sales and a limit on
# orders. In Python it is `headrace.problems.inventory.inventory`.
_target_: headrace.problems.inventory.inventory
stages: 12 # The number of stages.
discount: 1.0 # The discount factor per stage.
order_cost: 2.0
holding_cost: 0.2
shortage_cost: 6.0
order_limit: 120.0
initial_stock: 100.0
seasonality: 0.3
