# The policy's cost (PGP), a lower bound (LBE), and the interval on the gap.
method: cic
