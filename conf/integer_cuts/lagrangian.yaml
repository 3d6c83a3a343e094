# The highest cut at the trial point, which is exact for binary states.
_target_: headrace.LagrangianCuts
steps: 100 # The most MIPs for one trial point and branch.
