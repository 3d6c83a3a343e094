# The policy's cost on a fixed sample has stopped falling.
_target_: headrace.PairedTest
paths: 100
every: 50
lag: 4
alpha: 0.05
