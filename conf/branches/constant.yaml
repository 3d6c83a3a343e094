_target_: headrace.ConstantBranches
n: 32
