# The horizon's length, a horizon in two parts, and the tree against the true process (ONS 6 and 7).
common: >-
  inflow=${inflow} tree=lhs branches=explicit branches.sizes=${branches} forward.paths=${forward}
  stopping.max_iterations=${iterations} assess=pgp assess.paths=${paths} simulate=none
  tracking.plots=false
arms:
  tail: case.stages=${whole} horizon.first=${overlap} assess=none
  length: case.stages=${lengths} horizon.valued=${valued}
  on_tree: case.stages=${valued} stopping.max_iterations=${checks} simulate=tree simulate.paths=${paths}
  head: case.stages=${whole} horizon.last=${valued} horizon.valued=${valued} horizon.terminal=@tail
sizes:
  smoke: {inflow: lognormal, branches: "[3]", forward: 2, iterations: 3, paths: 20, whole: 5, overlap: 2, valued: 3, lengths: "3,5", checks: "1,2"}
  default:
    {inflow: multiplicative, branches: "[20]", forward: 16, iterations: 50, paths: 4000, whole: 48, overlap: 13, valued: 24,
     lengths: "24,28,32,40,48", checks: "3,10,30,100"}
  paper:
    {inflow: lognormal, branches: "[200,20]", forward: 1, iterations: 2000, whole: 120, overlap: 48, valued: 60,
     lengths: "70,80,90,100,110,120", checks: "100,300,1000,2000"}
