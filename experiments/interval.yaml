# The interval under each tree sampler, and as the horizon grows (de Queiroz 2011, 6.2).
common: >-
  case.stages=${stages} branches.n=${branches} forward.paths=${forward}
  stopping.max_iterations=${iterations} assess.paths=${paths} assess.trees=${trees} simulate=none
  tracking.plots=false
arms:
  sampler: tree=mc,lhs,rqmc
  horizon: case.stages=${horizons}
sizes:
  smoke: {stages: 3, branches: 4, forward: 2, iterations: 2, paths: 20, trees: 2, horizons: "2,4"}
  default: {stages: 12, branches: 32, forward: 16, iterations: 40, paths: 12800, trees: 8, horizons: "6,12,24,36"}
  paper: {stages: 24, branches: 64, forward: 32, iterations: 100, trees: 15, horizons: "12,24,36,60,120"}
