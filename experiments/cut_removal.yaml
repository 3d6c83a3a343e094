# Keeping only the newest, the active or the dominant cuts (ONS report, section 8).
common: >-
  case.stages=${stages} inflow=${inflow} tree=lhs branches=explicit branches.sizes=${branches}
  assess=pgp assess.paths=${paths} simulate=none tracking.plots=false
arms:
  one_all: forward.paths=1 stopping.max_iterations=${long}
  one_last: forward.paths=1 stopping.max_iterations=${long} cuts=last cuts.count=${kept}
  many_all: forward.paths=${many} stopping.max_iterations=${short}
  many_active: forward.paths=${many} stopping.max_iterations=${short} cuts=active cuts.iterations=${ages}
  many_level1: forward.paths=${many} stopping.max_iterations=${short} cuts=level1
  many_phased: >-
    schedule=phases schedule.phases=[[1,1],[${switch},${many}]] stopping.max_iterations=${phased}
    cuts=active cuts.iterations=[[1,200],[${switch},1]]
sizes:
  smoke: {stages: 3, inflow: lognormal, branches: "[4]", paths: 20, long: 6, kept: 2, many: 4, short: 3, ages: 1, switch: 3, phased: 4}
  default:
    {stages: 24, inflow: multiplicative, branches: "[20]", paths: 3000, long: 2000, kept: "200,400,700", many: 50, short: 50,
     ages: "1,2,3", switch: 401, phased: 442}
  paper:
    {stages: 120, inflow: lognormal, branches: "[200,20]", long: 3200, kept: "200,300,400,500,600,700,800,900,1000", many: 200,
     short: 100, phased: 498}
