# The price and the protection of risk aversion (Shapiro et al. 2013, 6.2).
common: >-
  ${data} seed=${seeds} case.stages=${stages} horizon.valued=${valued} tree=${tree} branches.n=${branches}
  forward.paths=${forward} stopping.max_iterations=${iterations} assess=pgp assess.paths=${paths}
  simulate.paths=${simulated} tracking.plots=false
arms:
  neutral: ""
  avar: risk=avar risk.alpha=${alphas} risk.weight=${lambdas}
  semideviation: risk=semideviation risk.order=${orders} risk.weight=${kappas}
sizes:
  smoke:
    {seeds: 0, stages: 3, valued: 2, branches: 4, forward: 2, iterations: 2, paths: 20, simulated: 10, alphas: 0.05, lambdas: 0.15,
     orders: 2, kappas: 0.4}
  default:
    {data: "", seeds: range(4), stages: 12, valued: 12, tree: rqmc, branches: 32, forward: 64, iterations: 60, paths: 6000, simulated: 500,
     alphas: 0.05, lambdas: "0.05,0.15,0.35", orders: "1,2", kappas: "0.4,0.8"}
  brazil-4:
    {data: case=csv case.path=data:brazil-4, stages: 24, valued: 24, forward: 32, iterations: 32, paths: 3000,
     lambdas: "0.15,0.35", orders: 1, kappas: "0.4,0.9"}
  paper:
    {seeds: 0, stages: 120, valued: 60, tree: mc, branches: 100, forward: 1, iterations: 3000, paths: 3000, simulated: 3000,
     alphas: "0.05,0.1", lambdas: "0.05,0.1,0.15,0.2,0.25,0.3,0.35", orders: "1,2,3", kappas: "0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9"}
report:
  title: Risk aversion
  text: >-
    Follows figures 11 to 17 of Shapiro, Tekaya, da Costa and Soares (2013), which gives these results as plots and in words, but not as
    numbers. Results are on the true process, over the first stages.
  labels: {measure: Measure, risk.weight: Weight, valued_mean: Mean, stored: Stored energy, left: "Left to gain, %"}
  against: {measure: risk neutral}
  tables:
    avar: {caption: Mean-AV@R., where: &avar {arm: [neutral, avar]}, rows: measure, metrics: left, changes: &changes [valued_mean, valued_tail, stored]}
    semideviation: {caption: Mean-upper-semideviation., where: &semi {arm: [neutral, semideviation]}, rows: measure, metrics: left, changes: *changes}
  figures:
    avar: {caption: Mean-AV@R., where: *avar, x: risk.weight, by: shape, changes: *changes}
    semideviation: {caption: Mean-upper-semideviation., where: *semi, x: risk.weight, by: shape, changes: *changes}
    stage_costs: {kind: stages, where: *avar, by: measure}
    storage: {kind: stages, caption: The storage of the largest reservoir., where: *avar, by: measure, output: storage, metrics: [q50, q05]}
