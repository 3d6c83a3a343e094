# Headrace on public data (see docs/guides/data.md): exact optima, the 3,000-iteration run
# of Shapiro et al. (2013), the interval on the NEWAVE deck of January 2018, and two later decks
# beside NEWAVE's own results, which are context only. newave_dry has NEWAVE's sizes, and takes most of the time.
common: case=csv case.path=data:brazil-4 assess=none simulate=none tracking.plots=false
arms:
  long_run: >-
    case.stages=${long_stages} case.discount=0.9906 tree=mc branches.n=100 forward.paths=1
    stopping.max_iterations=${long} assess=pgp assess.paths=${long_paths}
  deck: >-
    case=newave case.path=data:newave-2018-01 case.stages=${deck_stages} inflow=par tree=lhs
    branches.n=${deck_branches} forward.paths=16 stopping.max_iterations=${deck_iterations} assess=cic
    assess.paths=${deck_paths} assess.trees=${deck_trees}
  all_2: ${exact} case.stages=2
  all_3: ${exact} case.stages=3 stopping.max_iterations=150
  dry_12: ${exact} case.stages=12 inflow.years=[1953,1953] forward.paths=1
  dry_12_discounted: ${exact} case.stages=12 inflow.years=[1953,1953] forward.paths=1 case.discount=0.9906
  five_4: ${exact} case.stages=4 inflow.years=[1951,1955]
  five_4_discounted: ${exact} case.stages=4 inflow.years=[1951,1955] case.discount=0.9906
  five_4_avar: ${exact} case.stages=4 inflow.years=[1951,1955] case.discount=0.9906 risk=avar risk.weight=0.5 risk.alpha=0.3
  five_4_semideviation: ${exact} case.stages=4 inflow.years=[1951,1955] case.discount=0.9906 risk=semideviation
  three_7: ${exact} case.stages=7 inflow.years=[1953,1955] case.discount=0.9906 ${deep}
  newave_wet: ${newave}2023-10 ${wet}
  without_base: ${newave}2021-01 ${small}
  without_seed: ${newave}2021-01 ${small} seed=1
  without_curve: ${newave}2021-01 ${small} what_if.without=[storage_curve]
  without_generation: ${newave}2021-01 ${small} what_if.without=[min_generation]
  without_grid: ${newave}2021-01 ${small} what_if.without=[derating,link_groups]
  without_orders: ${newave}2021-01 ${small} what_if.without=[advance_dispatch]
  without_losses: ${newave}2021-01 ${small} what_if.without=[head_loss,turbine_loss]
  without_annual: ${newave}2021-01 ${small} inflow.annual=false
  without_noise: ${newave}2021-01 ${small} inflow.noise=bounded
  without_risk: ${newave}2021-01 ${small} risk=expectation
  without_rules: ${newave}2021-01 ${small} case.rules=none
  newave_dry: ${newave}2021-01 ${dry}
sizes:
  smoke:
    {exact: inflow=historical forward.paths=4 stopping.max_iterations=5, long_stages: 3, long: 3, long_paths: 20, deck_stages: 2, deck_branches: 3,
     deck_iterations: 2, deck_paths: 20, deck_trees: 2,
     dry: &tiny case.stages=3 branches.n=2 forward.paths=2 stopping.max_iterations=2 simulate.paths=4, wet: *tiny, small: *tiny,
     skip: all_3 dry_12 dry_12_discounted five_4 five_4_discounted five_4_semideviation three_7
       without_generation without_grid without_orders without_losses without_annual
       without_noise without_risk without_rules}
  default:
    {exact: "inflow=historical forward.paths=4 stopping.max_iterations=100 solver=fast,highs",
     deep: forward.paths=16 stopping.max_iterations=250,
     long_stages: 120, long: 3000, long_paths: 3000,
     deck_stages: 24, deck_branches: 64, deck_iterations: 30, deck_paths: 12800, deck_trees: 8,
     newave: preset=newave case=newave simulate=process case.path=data:newave-,
     dry: ranks=2 assess=pgp tracking.plots=true,
     wet: forward.paths=16 stopping.max_iterations=12 simulate.paths=400,
     small: case.stages=24 forward.paths=16 stopping.max_iterations=30 simulate.paths=1000}
  paper: {deck_branches: 200, deck_iterations: 90, deck_trees: 15}
  # Only the arms whose data headrace-data can fetch.
  fetched:
    {skip: newave_dry without_base without_seed without_curve without_generation without_grid without_orders without_losses
       without_annual without_noise without_risk without_rules}
report:
  title: Validation on public data
  text: >-
    The four-reservoir case is ONS data published by Lingquan Ding in lingquant/msppy. The NEWAVE deck of January 2018 is ONS and CCEE
    data published in AndreMarcato/PySDDP. Those of January 2021 and October 2023, and NEWAVE's reports, are ONS data published in
    rjmalves/encadeador-pem and rjmalves/sintetizador-newave.
  labels: {series: Inflow series, handed: "LPs handed to HiGHS, %"}
  tables:
    deck:
      caption: The 90% interval on the 2018 deck, with plant-level PAR inflows.
      where: {arm: deck}
      rows: case.stages
      metrics: [series, upper_mean, upper_error, lower_mean, lower_error, gap_bound_relative, handed]
  figures:
    long_run: {kind: convergence, caption: The long run on brazil-4., where: {arm: long_run}}
