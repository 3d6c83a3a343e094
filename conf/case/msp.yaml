# An MSPFormat problem.
_target_: headrace.read_msp
# `NAME.problem.json`, plain or gzip, or a `.zip` or `.tar.gz` archive that holds one problem, even
# in further archives.
path: ???
# The lattice file. With null, it is `NAME.lattice.json` or its gzip beside the problem.
lattice: null
stages: null # Keep only so many first stages.
# A value that the future cannot beat. The format has no place for it, so with null it is derived,
# or asked for where it cannot be.
future_bound: null
