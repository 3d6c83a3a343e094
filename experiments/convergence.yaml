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
report:
  title: Long-run convergence, trees and initial conditions
  text: >-
    Follows tables 3 to 5 and figures 7 to 9 and 18 to 21 of Shapiro, Tekaya, da Costa and Soares (2013). Policy costs are on the true
    process. Each arm has a size of its own, which the tables give.
  labels:
    {risk=expectation: risk neutral, risk=avar: mean-AV@R, what_if.initial_storage: Initial storage, paper_gap: "Gap, %",
     left: "Left to gain, %", forward_high: Upper end of the forward cost}
  tables:
    long_run:
      caption: Runs of one path per iteration. The gap is from the bound to the cost's upper end.
      where: {arm: long}
      rows: case.stages
      metrics: [train_cpu_seconds, lower_bound, upper_mean, paper_gap]
    trees: {caption: Each seed draws another Monte Carlo tree., where: {arm: trees}, rows: case.stages, metrics: [lower_bound, upper_mean, left]}
    initial: {caption: The runs by initial storage., where: {arm: initial}, rows: [case.stages, branches.n], metrics: [cuts_per_stage, lower_bound, left]}
  figures:
    long_run: {kind: convergence, where: {arm: long}, metrics: [lower_bound, forward_high, forward_gap_relative]}
    long_run_stages: {kind: stages, where: {arm: long}}
    trees: {kind: convergence, where: {arm: trees}, x: cuts_per_stage, metrics: lower_bound}
    initial_expectation: {kind: stages, caption: "The cost of each stage, risk neutral.", where: {arm: initial, risk: expectation}}
    initial_avar: {kind: stages, caption: "The cost of each stage, under mean-AV@R.", where: {arm: initial, risk: avar}}
