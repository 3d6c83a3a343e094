# An MSPFormat problem: NAME.problem.json, plain or gzip, or an archive that holds one.
_target_: headrace.read_msp
path: ???
lattice: null  # NAME.lattice.json beside it
stages: null  # all
future_bound: null  # derived, or asked for where it cannot be
