# Fewer branches in later stages: `n(t) = max(rho^(t-1) n, n_min)`.
_target_: headrace.GeometricBranches
n: 200
rho: 0.8
n_min: 20
