# Cuts per iteration, fixed and growing, for the same total (ONS report, section 5).
common: >-
  seed=${seeds} case.stages=${stages} inflow=${inflow} tree=lhs branches=explicit
  branches.sizes=${branches} assess=none simulate=none tracking.plots=false
arms:
  # The first job of a process also loads the solver, which must not count as training time.
  warm_up: seed=0,1 case.stages=3 forward.paths=200 stopping.max_iterations=3
  fixed_1: forward.paths=1 stopping.max_iterations=${with_1} ${cap}
  fixed_2: forward.paths=2 stopping.max_iterations=1500 ${cap}
  fixed_5: forward.paths=5 stopping.max_iterations=600 ${cap}
  fixed_10: forward.paths=10 stopping.max_iterations=${with_10} ${cap}
  fixed_50: forward.paths=50 stopping.max_iterations=${with_50} ${cap}
  fixed_200: forward.paths=200 stopping.max_iterations=${with_200} ${cap}
  FW_1: schedule=fw1 stopping.max_iterations=218 ${cap}
  FW_2: schedule=fw2 stopping.max_iterations=${with_fw2} ${cap}
  FW_3: schedule=fw3 stopping.max_iterations=413 ${cap}
  FW_4: schedule=fw4 stopping.max_iterations=29 ${cap}
  growing: schedule=growing schedule.first=10 schedule.most=370 stopping.max_iterations=26 ${cap}
sizes:
  smoke:
    {seeds: 0, stages: 3, inflow: lognormal, branches: "[4]", cap: stopping.max_iterations=3,
     skip: warm_up fixed_2 fixed_5 fixed_50 fixed_200 FW_2 FW_3 growing}
  # The report's horizon and tree, and the 1,500 cuts per stage of its table 7.
  default:
    {seeds: range(4), stages: 120, inflow: lognormal, branches: "[200,20]", cap: "", with_1: 1500, with_10: 150, with_50: 30, with_200: 8,
     with_fw2: 207, skip: fixed_2 fixed_5 FW_1 FW_3 FW_4 growing}
  paper: {seeds: 0, with_1: 3000, with_10: 300, with_50: 60, with_200: 15, with_fw2: 214, skip: warm_up growing}
report:
  title: Cuts per iteration and growing schedules
  text: >-
    Follows tables 6 to 8 and figures 12 and 13 of Shapiro, Tekaya, da Costa and Soares (2011). Their schedules FW_1 to FW_4 start with
    few paths and end with 200.
  labels:
    {paths: Schedule, left: "Left to gain, %", early_bound: "Bound after 1,500 cuts", paths=FW_1: schedule=fw1, paths=FW_2: schedule=fw2,
     paths=FW_3: schedule=fw3, paths=FW_4: schedule=fw4, paths=growing: schedule=growing}
  against: {paths: 1 per iteration}
  tables:
    schedules: {caption: Each schedule at its end., rows: paths, metrics: [cuts_per_stage, left, train_cpu_seconds], changes: [early_bound, lower_bound]}
  figures:
    effects: {caption: What each schedule is worth., by: paths, changes: [lower_bound, train_cpu_seconds]}
    by_cuts: {kind: convergence, by: paths, x: cuts_per_stage, metrics: lower_bound}
    few: {kind: convergence, caption: The same for up to 50 paths., where: {arm: [fixed_1, fixed_10, fixed_50]}, by: paths, x: cuts_per_stage, metrics: lower_bound}
