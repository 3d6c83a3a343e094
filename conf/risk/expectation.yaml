_target_: headrace.Expectation
