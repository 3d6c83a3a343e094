solver: fast
dependence: sharing
seed: 0
ranks: 1
resume: null
experiment: null
size: default
tree:
  sample_finite: false
  _target_: headrace.QuasiMonteCarlo
  sequence: sobol
forward:
  paths: 2
  backward_paths: null
  blocks: null
  window: 100
  _target_: headrace.MonteCarlo
stopping:
  max_iterations: 4
watch: {}
assess:
  paths: 64
  sampler: mc
  blocks: null
  trees: 2
  branches: null
  iterations: null
  alpha: 0.05
  target: null
  minutes: 30
  method: cic
simulate:
  paths: 5
  source: process
horizon:
  first: 1
  last: null
  valued: null
  terminal: null
  terminal_stage: null
what_if:
  initial_storage: null
  demand_scale: null
  exchange_capacity: null
  plants: null
checkpoint:
  seconds: 60
tracking:
  enabled: true
  experiment: null
  name: null
  plots: false
case:
  _target_: headrace.problems.inventory.inventory
  stages: 3
  discount: 1.0
  order_cost: 2.0
  holding_cost: 0.2
  shortage_cost: 6.0
  order_limit: 120.0
  initial_stock: 100.0
  seasonality: 0.3
inflow:
  _target_: headrace.MultiplicativeInflows
  order: 1
  years: null
branches:
  _target_: headrace.ConstantBranches
  n: 4
schedule: {}
cuts:
  _target_: headrace.KeepAll
risk:
  _target_: headrace.Expectation
