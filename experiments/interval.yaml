# The interval under each tree sampler, and as the horizon grows (de Queiroz 2011, 6.2).
common: >-
  ${data} seed=${seeds} case.stages=${stages} branches.n=${branches} forward.paths=${forward}
  stopping.max_iterations=${iterations} assess.paths=${paths} assess.trees=${trees}
  assess.control_paths=${control} assess.guided_paths=${guided} simulate=none tracking.plots=false
arms:
  sampler: tree=mc,lhs,rqmc
  horizon: case.stages=${horizons}
sizes:
  smoke: {seeds: 0, stages: 3, branches: 4, forward: 2, iterations: 2, paths: 20, trees: 2, control: null, guided: null, horizons: "2,4"}
  default: {data: "", seeds: range(4), stages: 12, branches: 32, forward: 64, iterations: 28, paths: 200, trees: 5, control: 512, guided: 400, horizons: "6,18"}
  brazil-4: {data: case=csv case.path=../shared/data/brazil-4}
  paper:
    {seeds: 0, stages: 24, branches: 64, forward: 32, iterations: 100, paths: 12800, trees: 15, control: null, guided: null,
     horizons: "12,24,36,60,120"}
