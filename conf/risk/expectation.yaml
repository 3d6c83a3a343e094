# The mean, with no aversion to risk.
_target_: headrace.Expectation
