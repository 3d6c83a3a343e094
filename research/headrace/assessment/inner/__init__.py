"""The inner approximation: a bound on a tree's optimum from the side that cuts cannot give."""
