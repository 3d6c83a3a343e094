# A synthetic portfolio of cash, bonds and stocks with normal returns. It maximises.
_target_: headrace.problems.portfolio.portfolio
stages: 5
discount: 1.0
wealth: 100.0
target: 110.0
shortfall_penalty: 3.0
trading_cost: 0.005
