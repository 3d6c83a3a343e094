# n(1), n(2), ...; the last repeats.
_target_: headrace.ExplicitBranches
sizes: [200, 20]
