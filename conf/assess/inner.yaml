# The policy's cost, and a sure bound on the tree's optimum from the side that cuts do not give.
method: inner
