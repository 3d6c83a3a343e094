# Samplers for the tree and for the forward pass (Homem-de-Mello et al. 2011, section 5).
common: >-
  ${data} seed=${seeds} case.stages=${stages} branches.n=${branches} forward.paths=${forward}
  forward.backward_paths=${backward} stopping.max_iterations=${iterations} watch=[both_errors]
  forward.blocks=5 assess=none simulate=none tracking.plots=false
arms:
  plain: tree=${trees} forward=mc,lhs,rqmc
  padded: tree=${trees} forward=padded forward.stages=${padding}
  # These start low, as six stages of plenty would leave nothing to sample.
  short_mc: >-
    case.stages=6 what_if.initial_storage=0.1 tree=mc forward=mc forward.paths=${many}
    forward.backward_paths=${many_backward}
  short_lhs: >-
    case.stages=6 what_if.initial_storage=0.1 tree=rqmc forward=lhs forward.blocks=20
    forward.paths=${many} forward.backward_paths=${many_backward}
sizes:
  smoke: {seeds: 0, stages: 4, branches: 4, trees: rqmc, padding: 2, forward: 10, backward: 2, iterations: 3, many: 40, many_backward: 2}
  default: {data: "", seeds: range(4), stages: 36, branches: 20, trees: rqmc, padding: 12, forward: 200, backward: 50, iterations: 30, many: 1000, many_backward: 50}
  brazil-4: {data: case=csv case.path=data:brazil-4}
  paper: {seeds: 0, trees: "mc,lhs,rqmc", padding: "12,6", backward: 200, many_backward: 1000}
report:
  title: Sampling for the tree and the forward pass
  text: >-
    Follows table 1 and figures 4 to 15 of Homem-de-Mello, de Matos and Finardi (2011). Their test stops when ρ, the lower end of the
    forward cost's interval over the bound, is at most 1, and δ, the relative gap that the sample could have missed, is at most 0.1.
    The tables have both with the paper's normal quantile. The figures have them as stopping=both_errors computes them, with Student's.
  labels:
    {paths: Forward paths, spread: "Spread of the forward mean, %", rho: Ratio ρ, delta: Missed gap δ, both_errors/rho: Ratio ρ,
     both_errors/delta: Missed gap δ, stops: "Runs that the test stops, %", arm: Samplers, arm=short_mc: MC tree and paths,
     arm=short_lhs: RQMC tree and LHS paths}
  tables:
    combinations:
      caption: Over the second half of the iterations.
      where: &long {arm: [plain, padded]}
      rows: [tree, paths]
      metrics: [spread, rho, delta, stops]
      changes: lower_bound
      against: {paths: MC}
    six_stages: {caption: "The same on six stages, from low storage.", where: {arm: short_*}, metrics: [lower_bound, spread, rho, delta, stops]}
  figures:
    bounds: {kind: convergence, where: *long, by: [paths]}
    test: {kind: convergence, where: *long, by: [paths], metrics: &test [both_errors/rho, both_errors/delta]}
    six_stages: {kind: convergence, caption: "The test on six stages, from low storage.", where: {arm: short_*}, metrics: *test}
