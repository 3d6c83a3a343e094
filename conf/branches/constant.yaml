# The same number of branches out of every stage.
_target_: headrace.ConstantBranches
n: 32 # The number of branches.
