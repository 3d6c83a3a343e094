# The test that bounds the chance of stopping too early, and too late.
_target_: headrace.BothErrorsTest
alpha: 0.05
gamma: 0.05
tolerance: 0.1
