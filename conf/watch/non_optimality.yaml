defaults:
  - /stopping/non_optimality@non_optimality
