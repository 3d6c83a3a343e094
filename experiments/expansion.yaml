# Cut sharing against state expansion as the number of inflow series grows (de Queiroz 2011, 6.2).
common: >-
  case.stages=${stages} inflow=par inflow.order=1 branches.n=${branches} forward.paths=${forward}
  stopping.max_iterations=${iterations} assess=none simulate=none tracking.plots=false
arms:
  series: case=cascade case.plants=${plants} solver=fast,highs dependence=sharing,expansion
sizes:
  smoke: {stages: 3, branches: 3, forward: 2, iterations: 2, plants: 4}
  default: {stages: 12, branches: 20, forward: 4, iterations: 12, plants: "4,10,20,50,100,150"}
  paper: {stages: 24, forward: 32, iterations: 45}
