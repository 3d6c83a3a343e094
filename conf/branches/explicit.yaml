# A listed number of branches out of each stage.
_target_: headrace.ExplicitBranches
sizes: [200, 20]
