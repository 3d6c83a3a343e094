# Where each stopping rule stops, and what is left there (ONS report 4; Homem-de-Mello et al. 3).
common: >-
  case.stages=${stages} inflow=${inflow} tree=lhs branches=explicit branches.sizes=${branches}
  forward.paths=1 forward.window=${window} assess=pgp assess.paths=${paths} simulate=none
  tracking.plots=false
arms:
  long: stopping.max_iterations=${longest} watch=[interval,gap,stall,gain_rate,paired,non_optimality,both_errors]
  rule: stopping=${rules} stopping.max_iterations=${iterations}
sizes:
  smoke: {stages: 3, inflow: lognormal, branches: "[4]", window: 3, paths: 20, longest: 8, iterations: 6, rules: "interval,gap"}
  default:
    {stages: 24, inflow: multiplicative, branches: "[200,20]", window: 100, paths: 3000, longest: 2000, iterations: 1000,
     rules: "interval,gap,stall,gain_rate,paired,non_optimality,both_errors"}
  paper: {stages: 120, inflow: lognormal, longest: 4500, iterations: 3000}
