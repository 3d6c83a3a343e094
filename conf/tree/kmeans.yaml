# The centres of clusters of a large sample, with the clusters' shares as probabilities.
_target_: headrace.KMeans
draws: 2048
