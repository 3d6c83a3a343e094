# The horizon's length, a horizon in two parts, and the tree against the true process (ONS 6 and 7).
# Under one seed, all arms have the same branches and paths in the stages that they share.
common: >-
  seed=${seeds} inflow=${inflow} tree=lhs branches=explicit branches.sizes=${branches}
  forward.paths=${forward} stopping.max_iterations=${iterations} assess=pgp assess.paths=${paths}
  simulate=none tracking.plots=false
arms:
  tail: case.stages=${whole} horizon.first=${overlap} assess=none
  length: case.stages=${lengths} horizon.valued=${valued}
  on_tree: case.stages=${checked} stopping.max_iterations=${checks} simulate=tree simulate.paths=${simulated}
  head: case.stages=${whole} horizon.last=${valued} horizon.valued=${valued} horizon.terminal=@tail/seed
sizes:
  smoke:
    {seeds: 0, inflow: lognormal, branches: "[3]", forward: 2, iterations: 3, paths: 20, whole: 5, overlap: 2, valued: 3, lengths: "3,5",
     checked: 3, checks: "1,2", simulated: 20}
  default:
    {seeds: range(3), inflow: multiplicative, branches: "[20]", forward: 64, iterations: 28, paths: 4000, whole: 12, overlap: 5, valued: 6,
     lengths: "7,9,12", checked: 8, checks: "3,28", simulated: 3000}
  paper:
    {seeds: 0, inflow: lognormal, branches: "[200,20]", forward: 1, iterations: 2000, whole: 120, overlap: 48, valued: 60,
     lengths: "70,80,90,100,110,120", checked: 60, checks: "100,300,1000,2000", simulated: 4000}
report:
  title: The horizon, and the tree against the true process
  text: Follows table 9 and sections 6 and 7 of Shapiro, Tekaya, da Costa and Soares (2011).
  labels: {left: "Left to gain, %", simulation_mean: On the tree, upper_mean: On the true process}
  tables:
    lengths: {caption: The policy by the length of its horizon., where: {arm: length}, rows: case.stages, metrics: [valued_mean, left, train_cpu_seconds]}
    tree_and_truth:
      caption: The policy's cost on its own tree and on the true process.
      where: {arm: on_tree}
      metrics: [lower_bound, simulation_mean, upper_mean]
  figures:
    lengths: {caption: The first stages by the length of the horizon., where: {arm: length}, x: case.stages, metrics: valued_mean}
