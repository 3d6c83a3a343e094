# The policy's cost (PGP), a lower bound from new trees (LBE), and the interval on the gap between
# them.
method: cic
