# Where each stopping rule stops, and what is left there (ONS report 4; Homem-de-Mello et al. 3).
common: >-
  seed=${seeds} case.stages=${stages} inflow=${inflow} tree=lhs branches=explicit
  branches.sizes=${branches} forward.paths=1 forward.window=${window} assess=pgp
  assess.paths=${paths} simulate=none tracking.plots=false
arms:
  # The first job of a process also loads the solver, which must not count as training time.
  warm_up: seed=0,1 case.stages=3 stopping.max_iterations=3 assess=none
  long: stopping.max_iterations=${longest} watch=[interval,gap,stall,gain_rate,paired,non_optimality,both_errors]
  rule: stopping=${rules} stopping.max_iterations=${iterations}
sizes:
  smoke: {seeds: 0, stages: 3, inflow: lognormal, branches: "[4]", window: 3, paths: 20, longest: 8, iterations: 6, rules: "interval,gap", skip: warm_up}
  default:
    {seeds: range(4), stages: 8, inflow: multiplicative, branches: "[20]", window: 100, paths: 4000, longest: 1500, iterations: 1500,
     rules: "interval,gap,stall,paired,non_optimality,both_errors"}
  paper:
    {seeds: 0, stages: 120, inflow: lognormal, branches: "[200,20]", paths: 3000, longest: 4500, iterations: 3000,
     rules: "interval,gap,stall,gain_rate,paired,non_optimality,both_errors"}
report:
  title: Stopping rules
  text: >-
    Follows section 4 of Shapiro, Tekaya, da Costa and Soares (2011) and section 3 of Homem-de-Mello, de Matos and Finardi (2011). Each
    rule, at its defaults, stops a run of one path per iteration. Its policy is valued on the true process, and held against that of a
    long run on the same tree and paths.
  labels: {rule: Rule, fired: "Runs that it stops, %", both_errors/rho: Ratio ρ, both_errors/delta: Missed gap δ}
  against: {rule: the long run}
  tables:
    stops: {caption: Where each rule stops., rows: rule, metrics: [fired, iterations], changes: &changes [lower_bound, upper_mean, train_cpu_seconds]}
  figures:
    losses: {caption: What each rule loses and saves., by: rule, changes: *changes}
    long_run: {kind: convergence, caption: The long run., where: {arm: long}}
    statistics:
      kind: convergence
      caption: What the statistical rules see along it.
      where: {arm: long}
      metrics: [forward_gap_relative, both_errors/rho, both_errors/delta]
