# The one-sided test that rejects "not optimal".
_target_: headrace.NonOptimalityTest
alpha: 0.05
