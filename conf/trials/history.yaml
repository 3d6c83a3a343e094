# Cut along a hydro case's historical record, one path per starting year.
source: history
iterations: null # after so many, go on with the tree's own paths; null: never
