# Record every stage along paths of the tree that the policy was trained on.
source: tree
