# Cut at the centres of clusters of the states on many more paths.
_target_: headrace.Centroids
paths_per_cut: 8
visited_share: 0.0625
