# Cut sharing against state expansion as the number of inflow series grows (de Queiroz 2011, 6.2).
common: >-
  seed=${seeds} case=cascade case.stages=${stages} inflow=par inflow.order=1 branches.n=${branches}
  forward.paths=${forward} stopping.max_iterations=${iterations} assess=none simulate=none
  tracking.plots=false
arms:
  # The first job of a process also loads the solver, which must not count as training time.
  warm_up: seed=0,1 case.plants=4
  series: case.plants=${plants} solver=fast,highs dependence=sharing,expansion
sizes:
  smoke: {seeds: 0, stages: 3, branches: 3, forward: 2, iterations: 2, plants: 4, skip: warm_up}
  default: {seeds: range(4), stages: 6, branches: 20, forward: 8, iterations: 10, plants: "10,50,150"}
  paper: {seeds: 0, stages: 24, forward: 32, iterations: 45, plants: "4,10,20,50,100,150", skip: warm_up}
report:
  title: Cut sharing against state expansion
  text: >-
    De Queiroz (2011, section 6.2) leaves open which form is faster, and de Queiroz and Morton (2013) advise against expansion for 150
    series. Each plant has a PAR(1) inflow series.
  labels: {count: Inflow series, dependence: Form, per_lp: "Time per LP, CPU µs"}
  tables:
    speed:
      caption: The bounds differ since degenerate LPs let the runs part ways, and the runs stop long before they converge.
      rows: [solver, count, dependence]
      metrics: per_lp
      changes: [train_cpu_seconds, lower_bound]
      against: {dependence: sharing}
  figures:
    speed: {caption: Training time per LP., x: count, by: [solver, dependence], metrics: per_lp}
