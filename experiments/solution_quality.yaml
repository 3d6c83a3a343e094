# Policy quality, lower bound and interval against the size of the trees (de Queiroz 2011, 4.5).
common: >-
  ${data} seed=${seeds} case.stages=${stages} tree=mc forward.paths=${forward}
  forward.backward_paths=${backward} stopping.max_iterations=${iterations} assess.paths=${paths}
  assess.trees=${trees} assess.guided_paths=${guided} simulate=none tracking.plots=false
arms:
  n10: branches.n=10 assess.branches=8
  n20: branches.n=20 assess.branches=15
  n60: branches=geometric branches.n=60 assess.branches=45
  n100: branches=geometric branches.n=100 assess.branches=75
  n200: branches=geometric branches.n=200 assess.branches=150
  n1000: branches=geometric branches.n=1000 assess.branches=750
  n2000: branches=geometric branches.n=2000 assess.branches=1500
sizes:
  smoke: {seeds: "0,1", stages: 3, forward: 2, backward: 1, iterations: 2, paths: 20, trees: 2, guided: null, skip: n60 n100 n1000 n2000}
  default: {data: "", seeds: range(5), stages: 24, forward: 128, backward: 32, iterations: 45, paths: 12800, trees: 15, guided: 576, skip: n1000 n2000}
  brazil-4: {data: case=csv case.path=data:brazil-4, seeds: range(4), paths: 6400, guided: 400}
  paper: {seeds: 0, guided: null, skip: ""}
report:
  title: Solution quality against branch sizes
  text: >-
    Follows tables 4.1 to 4.4 and figures 4.1 to 4.6 of de Queiroz (2011). The policy's tree has n(1) branches out of the first stage and
    LBE's trees n'(1); above 20, later stages have fewer. Shares are of the policy's cost.
  labels: {branches.n: n(1), assess.branches: n'(1), left: "Left to gain, %", lbe_left: "Left in LBE's runs, %", lbe_error: "LBE's error, %"}
  against: {branches.n: 10}
  tables:
    upper_bounds: {caption: The policy on the true process., rows: branches.n, metrics: [upper_mean, left, train_cpu_seconds], changes: upper_mean}
    lower_bounds: {caption: "LBE's bound, and its one-sided error.", rows: assess.branches, metrics: [lower_mean, lbe_error, lbe_left]}
    intervals: {caption: The interval on the gap., rows: [branches.n, assess.branches], metrics: [gap_bound_relative, cpu_seconds]}
  figures:
    bounds: {caption: The two sides of the interval., x: branches.n, metrics: [upper_mean, lower_mean]}
    intervals: {kind: interval, caption: The parts of the interval., by: branches.n}
    times: {caption: Processor time., x: branches.n, metrics: [train_cpu_seconds, cpu_seconds]}
