# docs/reference/config.md explains every key. A group's YAML adds its own keys to those given here.
defaults:
  - _self_
  - inflow: multiplicative # before the case, which may choose another
  - case: brazil
  - tree: rqmc
  - branches: constant
  - forward: mc
  - schedule: fixed
  - trials: visited
  - cuts: all
  - integer_cuts: relaxed
  - stopping: iterations
  - watch: []
  - risk: expectation
  - assess: cic
  - simulate: process
  - preset: null
  - override hydra/sweeper: headrace
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

solver: fast # or highs
dependence: sharing # or expansion
seed: 0
ranks: 1
resume: null # the folder of an earlier run or sweep
warm_start: null # a policy file or run folder to start from
experiment: null # a study, with -m
size: default # of the study: smoke, default, paper or, for some, brazil-4
objective: null # the figure of result.json that a job returns to a sweeper such as Optuna

tree:
  sample_finite: false # also sample from a finite distribution, such as the historical years
forward:
  paths: 64 # fewer in a cycle, unless you set it; see docs/guides/graphs.md
  backward_paths: null # null: all forward paths
  blocks: null # for lhs, rqmc and padded; null: as many as fit, up to 5
  window: 100 # iterations behind the interval, when one has a single path or block
  weighted: false # under risk aversion, draw branches with the risk measure's weights
stopping:
  max_iterations: 1000
watch: {}
assess:
  paths: 12800
  sampler: mc # any option of the forward group that ships with Headrace
  blocks: null # null: as many as fit, up to 25
  trees: 6
  branches: null # LBE's n'(1), or a list of n'(t); null: as the policy's tree
  iterations: null # on each LBE tree; null: as many as the policy had
  control_paths: null # paths with the cuts as a control variate; null: none, but 512 under mrp or dual
  control_draws: 32 # the LPs that each of them adds per stage
  guided_paths: null # start each LBE tree with one iteration on so many of the policy's paths
  dual_paths: 512 # the paths that the dual bound solves with hindsight
  dual_draws: 32 # the realisations of each stage that their penalty averages over
  dual_smoothing: null # of the cuts' slopes, as a share of the states' spread; null: by a pilot
  inner_points: 256 # the states per stage that the inner bound draws
  lipschitz: null # for it, the steepest slope of any future cost, or a dict by state; null: derived
  alpha: 0.05
  target: null # tighten the interval to this share of the policy's cost
  minutes: 30 # the time that tightening may take
simulate:
  paths: 500
  stages: null # cut the paths off after so many; in a cycle, none then ends sooner
horizon:
  first: 1
  last: null
  cycle: false # a hydro case's last twelve months repeat for ever
  valued: null # also value the policy over this many first stages
  terminal: null # a policy file or run folder whose cuts value what is left at the end
  terminal_stage: null # null: that policy's stage with the number of this run's last
what_if:
  initial_storage: null
  demand_scale: null
  exchange_capacity: null
  plants: null
  without: null # operating rules to leave out, such as [storage_curve]
checkpoint:
  seconds: 60
tracking:
  enabled: true # false: only the run folder, which headrace-upload can send later
  experiment: null # null: the study's name, or headrace
  name: null # null: what was swept, or the overrides
  plots: true

hydra:
  output_subdir: null
  job:
    name: headrace
    chdir: false
    config: {override_dirname: {exclude_keys: [resume]}}
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  help:
    template: |
      Train an SDDP policy, bound its optimality gap, and log both to MLflow.

        headrace                                      the built-in case
        headrace case=csv case.path=FOLDER ranks=2    your own, on two MPI ranks
        headrace -m tree=mc,lhs branches.n=10,50      a sweep
        headrace -m experiment=NAME                   a study; then headrace-report NAME
        headrace resume=FOLDER                        go on with a run or a sweep

      Groups, chosen as group=option:

      $APP_CONFIG_GROUPS
      Keys, set as group.key=value:

      $CONFIG
