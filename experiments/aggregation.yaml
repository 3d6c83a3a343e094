# What aggregation costs: an aggregate policy run on the single plants, against one trained by plant.
# Under one seed, both arms have the same tree and are simulated on the same paths.
common: >-
  seed=${seeds} case=cascade case.plants=${plants} case.stages=${stages} inflow=lognormal branches.n=${branches}
  forward.paths=${forward} stopping.max_iterations=${iterations} assess=pgp assess.paths=${paths} simulate.paths=${paths}
  tracking.plots=false
arms:
  aggregated: case.group_by=reservoir simulate=plants
  by_plant: case.group_by=plant
sizes:
  smoke: {seeds: 0, plants: 6, stages: 3, branches: 3, forward: 2, iterations: 3, paths: 20}
  default: {seeds: range(3), plants: 24, stages: 24, branches: 16, forward: 8, iterations: 64, paths: 500}
  paper: {seeds: range(5), plants: 150, stages: 60, branches: 32, forward: 32, iterations: 200, paths: 2000}
