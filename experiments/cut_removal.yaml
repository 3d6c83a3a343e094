# Keeping only the newest, the active or the dominant cuts (ONS report, section 8).
common: >-
  seed=${seeds} case.stages=${stages} inflow=${inflow} tree=lhs branches=explicit
  branches.sizes=${branches} assess=pgp assess.paths=${paths} simulate=none tracking.plots=false
arms:
  # The first job of a process also loads the solver, which must not count as training time.
  warm_up: seed=0,1 forward.paths=200 stopping.max_iterations=3 assess=none
  one_all: forward.paths=1 stopping.max_iterations=${long}
  one_last: forward.paths=1 stopping.max_iterations=${long} cuts=last cuts.count=${kept}
  many_all: forward.paths=${many} stopping.max_iterations=${short}
  many_active: forward.paths=${many} stopping.max_iterations=${short} cuts=active cuts.iterations=${ages}
  many_level1: forward.paths=${many} stopping.max_iterations=${short} cuts=level1
  many_phased: >-
    schedule=phases schedule.phases=[[1,1],[${switch},${many}]] stopping.max_iterations=${phased}
    cuts=active cuts.iterations=[[1,200],[${switch},1]]
sizes:
  smoke:
    {seeds: 0, stages: 3, inflow: lognormal, branches: "[4]", paths: 20, long: 6, kept: 2, many: 4, short: 3, ages: 1, switch: 3, phased: 4,
     skip: warm_up}
  default:
    {seeds: range(4), stages: 8, inflow: multiplicative, branches: "[20]", paths: 4000, long: 1000, kept: 200, many: 100, short: 20,
     ages: "1,3", switch: 401, phased: 426, skip: many_phased}
  paper:
    {seeds: 0, stages: 120, inflow: lognormal, branches: "[200,20]", paths: 3000, long: 3200, kept: "200,300,400,500,600,700,800,900,1000",
     many: 200, short: 100, ages: "1,2,3", phased: 498, skip: warm_up}
report:
  title: Cut removal
  text: >-
    Follows tables 11 to 13 and figures 16 and 17 of Shapiro, Tekaya, da Costa and Soares (2011). Their solver pays for every cut as a
    row of the LP, whereas ours only scans a slack cut.
  labels: {kept: Rule}
  against: {kept: all}
  tables:
    one: {caption: One path per iteration., where: {arm: one_*}, rows: kept, metrics: cuts, changes: &changes [lower_bound, upper_mean, train_cpu_seconds]}
    many: {caption: Many paths per iteration., where: {arm: many_*}, rows: kept, metrics: cuts, changes: *changes}
  figures:
    one: {kind: convergence, caption: One path per iteration., where: {arm: one_*}, by: kept, x: train_seconds, metrics: lower_bound}
    many: {kind: convergence, caption: Many paths per iteration., where: {arm: many_*}, by: kept, x: train_seconds, metrics: lower_bound}
    effects: {caption: Many paths per iteration., where: {arm: many_*}, by: kept, changes: *changes}
