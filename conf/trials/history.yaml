# Cut along a hydro case's historical record, with one path per starting year. In a cycle they are
# as long as a mean path, up to 120 stages.
source: history
iterations: null # After so many, go on with the tree's own paths. With null, it never does.
