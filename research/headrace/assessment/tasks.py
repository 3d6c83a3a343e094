"""The tasks whose progress an assessment reports, and their titles."""

TASKS = {
    "paths": "PGP paths",
    "trees": "LBE trees",
    "tree_costs": "The policy's cost on trees",
    "policy": "Training a better policy",
    "pilot": "Pilot trees",
}
