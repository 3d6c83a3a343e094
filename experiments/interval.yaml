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
  brazil-4: {data: case=csv case.path=data:brazil-4}
  paper:
    {seeds: 0, stages: 24, branches: 64, forward: 32, iterations: 100, paths: 12800, trees: 15, control: null, guided: null,
     horizons: "12,24,36,60,120"}
report:
  title: The interval by tree sampler and by horizon
  text: Two questions that de Queiroz (2011, section 6.2) leaves open. Shares are of the policy's cost.
  labels: {left: "Left in the policy's run, %", lbe_left: "Left in LBE's runs, %", spread: "Spread of the trees' bounds, %"}
  tables:
    samplers:
      caption: The interval by tree sampler.
      where: {arm: sampler}
      rows: tree
      metrics: [gap_bound_relative, spread, left, lbe_left]
      changes: upper_mean
      against: {tree: mc}
    horizons:
      caption: The interval by horizon, with the same cuts per stage.
      where: {tree: rqmc}
      rows: case.stages
      metrics: [gap_bound_relative, left, lbe_left, cpu_seconds]
  figures:
    samplers: {kind: interval, caption: The parts of the interval by tree sampler., where: {arm: sampler}, by: tree}
    horizons: {kind: interval, caption: The parts of the interval by horizon., where: {tree: rqmc}, by: case.stages}
