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
report:
  title: What aggregation costs
  text: >-
    One policy is trained on energy reservoirs and one on the single plants. Both then run the plants on the same paths, and the first
    values their water by its cuts on stored energy. No paper is followed.
  labels:
    {left: "Left to gain, %", simulation_mean: Cost on the plants, upper_mean: Cost in its own model, cost/thermal: Dispatched thermal,
     cost/deficit: Deficit, cost/min_outflow: Minimum outflow, cost/diversion: Diversion}
  tables:
    costs: {caption: Each policy in its own model and on the plants., rows: arm, metrics: [lower_bound, upper_mean, simulation_mean, left, train_cpu_seconds]}
    parts: {caption: The parts of the cost on the plants that a policy can change., rows: arm, metrics: [cost/thermal, cost/deficit, cost/min_outflow, cost/diversion]}
  figures:
    costs: {caption: Each policy's cost on the plants., x: arm, metrics: simulation_mean}
