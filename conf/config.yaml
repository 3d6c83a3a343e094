# The manual's reference of the keys is made from the comments here and in the groups' files.
# A group's option adds its own keys to those given here.
defaults:
  - _self_
  # The inflow model comes before the case, so that the case can override it.
  - inflow: multiplicative # The inflow model of a hydro case. A case may choose another.
  - case: brazil # The problem to solve.
  - tree: rqmc # How the branches of the scenario tree are drawn.
  - branches: constant # How many branches the tree has in each stage.
  - forward: mc # How the forward paths are drawn.
  - schedule: fixed # How many forward paths each iteration has.
  - trials: visited # Where the cuts are made.
  - cuts: all # Which cuts are kept.
  - integer_cuts: relaxed # How stages with integer variables give cuts.
  - stopping: iterations # When training ends.
  - watch: [] # Stopping rules to record without stopping, such as `[gap,stall]`.
  - risk: expectation # The risk measure, which is nested and applies to a random first stage too.
  - assess: cic # How the policy is judged. Risk aversion needs `inner`, `pgp` or `none`.
  - simulate: process # The paths along which every stage of the policy is recorded.
  - preset: null # Sets several groups and keys at once.
  - override hydra/sweeper: headrace
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# `fast` is the compiled solver wherever it suits a stage, and `highs` is HiGHS throughout.
solver: fast
# `sharing` of cuts, or `expansion` of the state, which gives the same cuts more slowly.
dependence: sharing
seed: 0 # All random streams follow from it.
ranks: 1 # The MPI ranks to start.
# For many ranks: cut each step of training into about so many units of work. It changes rounding.
units: null
resume: null # The folder of an earlier run or sweep to go on with.
warm_start: null # A policy file or run folder to start from.
experiment: null # With `-m`, a built-in study or the file of your own.
# The study's size. `smoke` takes seconds and gives meaningless numbers. `default` has several
# seeds, and `make reports` runs it. Four studies have `brazil-4`, which runs them on that public
# case. `paper` has the published sizes, which take up to several hours each and which the tests
# check but do not run. It has one seed, so add `seed=0,1,2,3` for verdicts.
size: default
# The figure of `result.json`, or a list of them, that a job returns to a sweeper such as Optuna.
objective: null

tree:
  # Also sample from a finite distribution, such as the historical years. Otherwise that is the
  # tree, whatever `branches` says.
  sample_finite: false
forward:
  # The paths per iteration under `schedule=fixed`. A cycle takes fewer, unless you set this.
  paths: 64
  backward_paths: null # How many of them give cuts. With null, all do.
  # The independent blocks of an `lhs`, `rqmc` or `padded` sample, whose means give the standard
  # error. With null, there are as many as fit, up to 5.
  blocks: null
  # If an iteration has a single path or block, the forward cost's interval is taken over so many of
  # the latest iterations, and so lags behind the policy.
  window: 100
  # Under risk aversion, draw branches with the risk measure's weights, so that training visits the
  # costly states that the measure cares about. Every branch keeps at least a tenth of its own
  # probability. This costs as much as another backward pass, and the mean forward cost is then the
  # mean under those weights.
  weighted: false
stopping:
  max_iterations: 1000 # The cap that every rule has.
watch: {}
assess:
  paths: 12800 # The plain paths on which the policy's cost is estimated (PGP).
  sampler: mc # How they are drawn: `mc`, `lhs`, `rqmc` or `padded`.
  blocks: null # Their independent blocks. With null, there are as many as fit, up to 25.
  trees: 6 # The new trees from which the lower bound is estimated (LBE).
  # Their n'(1) in a schedule of the policy's kind, or a list of n'(t). With null, they have the
  # branches of the policy's tree.
  branches: null
  # The iterations on each of them. With null, they get as many as the policy had, or after a guided
  # one half the root of its paths.
  iterations: null
  # Further paths that have the cuts as a control variate. Under `mrp` every tree gets as many. With
  # null there are none, but 512 under `mrp` and `dual`.
  control_paths: null
  control_draws: 32 # The LPs that each of those paths adds per stage.
  guided_paths: null # Start each new tree with one iteration on so many of the policy's paths.
  dual_paths: 512 # The paths that the dual bound solves with hindsight.
  dual_draws: 32 # The realisations of each stage that their penalty averages over.
  # The smoothing of the cuts' slopes, as a share of the states' spread. With null, a pilot chooses
  # it.
  dual_smoothing: null
  inner_points: 256 # The states per stage that the inner bound draws.
  # For the inner bound, the steepest slope of any future cost, as a number or as a dict by state
  # such as `{storage: 6000}`. With null, it is derived.
  lipschitz: null
  alpha: 0.05 # The risk of each side. The interval's level is 1 − 2α.
  target: null # Tighten the interval to this share of the policy's cost.
  # The time that tightening may take. It starts after the first training, and leaves out the
  # simulation.
  minutes: 30
simulate:
  paths: 500 # The number of paths, which `history` does not use.
  # Cut the paths off after so many stages. In a cycle, none then ends sooner. With null, they have
  # all stages, or under `horizon.cycle` the case's.
  stages: null
horizon:
  first: 1 # The first stage to solve. A hydro case takes a date, and a graph a node.
  last: null # The last stage to solve, or its date. With null, it is the case's last.
  cycle: false # Let a hydro case's last twelve months repeat for ever.
  # Also report the policy's cost over this many first stages, so that horizons of different lengths
  # can be compared.
  valued: null
  terminal: null # A policy file or run folder whose cuts value what is left at the end.
  # The stage of that policy to take the cuts from. With null, it has the number of this run's last.
  terminal_stage: null
what_if:
  # The initial storage as a fraction of the first stage's capacity, such as `0.1` or `{SE:0.5}`. A
  # name is that of a reservoir, or else of a lake, or else of a region. One with several meanings,
  # as in a deck by REE, gets a warning unless its kind is given as in `{region:{SUDESTE:0.3}}`. The
  # other kinds are `reservoir` and `lake`.
  initial_storage: null
  # Scales gross demand by one number, by region as in `{S:1.02,NE:1.02}`, by date as in
  # `{2026:1.02,2027..:1.05}`, or by both as in `{S:{2026:1.02}}`. A region's factor and one for all
  # regions multiply.
  demand_scale: null
  # Adds MW in each named direction, always or by date, as in `{SE-S:1000,S-SE:{2027..:500}}`. A new
  # link costs as much as the dearest one.
  exchange_capacity: null
  # Changes or adds plants by name, as in `{Jirau:{delay:6}}`. `hr.WhatIf` lists the fields.
  plants: null
  # A list of operating rules to leave out, from `storage_curve`, `derating`, `min_generation`,
  # `link_groups`, `thermal_minima`, `advance_dispatch`, `head_loss` and `turbine_loss`.
  without: null
checkpoint:
  seconds: 60 # The time between checkpoints.
tracking:
  enabled: true # Log to MLflow. If false, `headrace-upload` can send the run folder later.
  experiment: null # The MLflow experiment. With null, it is the study's name, or `headrace`.
  # The name of a single run, or of a sweep's parent. With null, it is what was swept, or the
  # overrides.
  name: null
  plots: true # Draw the run's plots, which takes a few seconds.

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
