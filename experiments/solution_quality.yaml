# Policy quality, lower bound and interval against the size of the trees (de Queiroz 2011, 4.5).
common: >-
  case.stages=${stages} tree=mc forward.paths=${forward} forward.backward_paths=${backward}
  stopping.max_iterations=${iterations} assess.paths=${paths} assess.trees=${trees}
  simulate=none tracking.plots=false
arms:
  n10: branches.n=10 assess.branches=8
  n20: branches.n=20 assess.branches=15
  n60: branches=geometric branches.n=60 assess.branches=45
  n100: branches=geometric branches.n=100 assess.branches=75
  n200: branches=geometric branches.n=200 assess.branches=150
  n1000: branches=geometric branches.n=1000 assess.branches=750
  n2000: branches=geometric branches.n=2000 assess.branches=1500
sizes:
  smoke: {stages: 3, forward: 2, backward: 1, iterations: 2, paths: 20, trees: 2, skip: n60 n100 n1000 n2000}
  default: {stages: 24, forward: 16, backward: 16, iterations: 30, paths: 6400, trees: 8, skip: n1000 n2000}
  paper: {forward: 128, backward: 32, iterations: 45, paths: 12800, trees: 15, skip: ""}
