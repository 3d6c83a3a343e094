# A long run, the spread between trees, and the reach of initial storage (Shapiro et al. 2013, 6).
common: >-
  seed=${repeats} case.stages=${stages} tree=mc branches.n=${branches} forward.paths=${forward}
  stopping.max_iterations=${iterations} assess=pgp assess.paths=${paths} simulate=none
  tracking.plots=false
arms:
  long: forward.paths=1 stopping.max_iterations=${long} simulate=process simulate.paths=${simulated}
  trees: risk=expectation,avar seed=${seeds}
  initial: >-
    case.stages=${reach} risk=expectation,avar what_if.initial_storage=0.25,0.75 simulate=process
    simulate.paths=${simulated} ${brief}
sizes:
  smoke: {repeats: 0, stages: 3, branches: 4, forward: 2, iterations: 2, paths: 20, long: "4,6", seeds: "1,2", reach: 3, simulated: 10, brief: ""}
  default:
    {repeats: range(3), stages: 8, branches: 25, forward: 64, iterations: 16, paths: 3000, long: "600,900", seeds: "range(1,9)", reach: 120,
     simulated: 300, brief: branches.n=10 forward.paths=32 stopping.max_iterations=32 assess=none}
  paper: {repeats: 0, stages: 120, branches: 100, forward: 1, iterations: 3000, long: "2000,3000", simulated: 3000, brief: ""}
