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
  smoke: {seeds: "0,1", stages: 3, forward: 2, backward: 1, iterations: 2, paths: 20, trees: 2, guided: null, skip: n20 n60 n100 n1000 n2000}
  default: {data: "", seeds: range(5), stages: 24, forward: 128, backward: 32, iterations: 45, paths: 12800, trees: 15, guided: 576, skip: n1000 n2000}
  brazil-4: {data: case=csv case.path=../shared/data/brazil-4, seeds: range(4), paths: 6400, guided: 400}
  paper: {seeds: 0, guided: null, skip: ""}
