# A synthetic portfolio of cash, bonds and stocks with normal returns and trading costs. It
# maximises the final wealth, less a penalty below a target. In Python it is
# `headrace.problems.portfolio.portfolio`.
_target_: headrace.problems.portfolio.portfolio
stages: 5 # The number of stages.
discount: 1.0 # The discount factor per stage.
wealth: 100.0
target: 110.0
shortfall_penalty: 3.0
trading_cost: 0.005
