# The processor time that an interval of a given width takes, by the papers' procedures and by the
# control variate, guided trees and the gap on each tree. Each procedure climbs the same steps.
# To add one, give it arms NAME_1 to NAME_4, and if you like a label `procedure=NAME`.
common: seed=${seeds} case.stages=${stages} assess.trees=${trees} simulate=none tracking.plots=false
arms:
  # The first job of a process also loads the compiled code, which must not count.
  warm_up: seed=0,1 ${policy_1} ${new_1} assess=mrp trials=centroids
  papers_1: ${policy_1} ${papers_1} tree=mc,rqmc
  papers_2: ${policy_2} ${papers_2} tree=mc,rqmc
  papers_3: ${policy_3} ${papers_3} tree=mc,rqmc
  papers_4: ${policy_4} ${papers_4} tree=mc,rqmc
  new_1: ${policy_1} ${new_1} assess=cic,mrp assess.paths=20
  new_2: ${policy_2} ${new_2} assess=cic,mrp assess.paths=20
  new_3: ${policy_3} ${new_3} assess=cic,mrp assess.paths=20
  new_4: ${policy_4} ${new_4} assess=cic,mrp assess.paths=20
  dual_1: ${policy_1} ${dual_1} assess=dual assess.paths=20
  dual_2: ${policy_2} ${dual_2} assess=dual assess.paths=20
  dual_3: ${policy_3} ${dual_3} assess=dual assess.paths=20
  dual_4: ${policy_4} ${dual_4} assess=dual assess.paths=20
  centroids_1: ${centroids} ${doubling_1} ${dual_1} assess=dual assess.paths=20
  centroids_2: ${centroids} ${doubling_2} ${dual_2} assess=dual assess.paths=20
  centroids_3: ${centroids} ${doubling_3} ${dual_3} assess=dual assess.paths=20
  centroids_4: ${centroids} ${doubling_4} ${dual_4} assess=dual assess.paths=20
sizes:
  smoke:
    seeds: 0
    stages: 3
    trees: 2
    policy_1: branches.n=4 forward.paths=2 stopping.max_iterations=2
    papers_1: assess.paths=20
    new_1: assess.guided_paths=4 assess.control_paths=4
    dual_1: assess.dual_paths=4 assess.control_paths=4
    doubling_1: branches.n=4 stopping.max_iterations=2
    skip: warm_up centroids_2 centroids_3 centroids_4 dual_2 dual_3 dual_4 papers_2 papers_3 papers_4 new_2 new_3 new_4
  default:
    seeds: range(5)
    stages: 12
    trees: 5
    policy_1: branches.n=8 forward.paths=16 stopping.max_iterations=8
    policy_2: branches.n=16 forward.paths=32 stopping.max_iterations=9
    policy_3: branches.n=32 forward.paths=48 stopping.max_iterations=13
    policy_4: branches.n=64 forward.paths=64 stopping.max_iterations=20
    papers_1: assess.paths=800
    papers_2: assess.paths=2400
    papers_3: assess.paths=8000
    papers_4: assess.paths=32000
    new_1: assess.guided_paths=64 assess.control_paths=24 assess.control_draws=8
    new_2: assess.guided_paths=144 assess.control_paths=48 assess.control_draws=16
    new_3: assess.guided_paths=324 assess.control_paths=96
    new_4: assess.guided_paths=676 assess.control_paths=192
    dual_1: assess.dual_paths=24 assess.dual_draws=8 assess.control_paths=24 assess.control_draws=8
    dual_2: assess.dual_paths=48 assess.dual_draws=16 assess.control_paths=48 assess.control_draws=16
    dual_3: assess.dual_paths=96 assess.control_paths=96
    dual_4: assess.dual_paths=192 assess.control_paths=192
    # Centroids pay with a few large iterations, so their paths double up to about as many cuts.
    centroids: trials=centroids schedule=growing schedule.first=16 schedule.share=1.0 schedule.most=16384
    doubling_1: branches.n=8 stopping.max_iterations=4
    doubling_2: branches.n=16 stopping.max_iterations=5
    doubling_3: branches.n=32 stopping.max_iterations=6
    doubling_4: branches.n=64 stopping.max_iterations=7
  # No paper has this study. This is the horizon and the number of trees of the dissertation.
  paper: {stages: 24, trees: 15}
report:
  title: The time to a given interval
  text: >-
    No paper has this study. The papers' interval (CIC) comes from plain paths and from trees that are each trained like the policy's.
    The new estimators guide those trees by the policy and use its cuts as a control variate, under CIC or with the gap measured on each
    tree (MRP). The dual bound needs no trees, and is also tried on a policy whose cuts are made at centroids. Each procedure climbs
    about the same steps of branches and cuts. Times include the training.
  labels:
    procedure: Procedure
    procedure=papers mc: papers' CIC on MC trees
    procedure=papers rqmc: papers' CIC on RQMC trees
    procedure=new cic: guided CIC
    procedure=new mrp: guided MRP
    procedure=dual: the dual bound
    procedure=centroids: the dual bound with centroids
    left: Left in the policy's run, %
    lbe_left: Left in LBE's runs, %
  tables:
    steps: {caption: The interval at each step., rows: [procedure, branches.n], metrics: [cuts_per_stage, cpu_seconds, gap_bound_relative, left, lbe_left]}
  figures:
    steps: {caption: The interval against the processor time., x: cpu_seconds, by: procedure, metrics: gap_bound_relative}
