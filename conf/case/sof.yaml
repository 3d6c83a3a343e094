# A StochOptFormat 1 file.
_target_: headrace.read_sof
path: ??? # The file. Gzip is recognised by its content.
# Keep only the first nodes of each path. Each of them must come in one stage only, so a cycle
# cannot be cut after its first lap.
stages: null
# Scale the probabilities of each node's successors to sum to this. With null, they stay.
discount: null
# A value that the future cannot beat. The format has no place for it, so with null it is derived,
# or asked for where it cannot be.
future_bound: null
