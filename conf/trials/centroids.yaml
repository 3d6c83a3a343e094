# The centres of clusters of states. See docs/explanation/methods.md.
_target_: headrace.Centroids
paths_per_cut: 8
visited_share: 0.0625
