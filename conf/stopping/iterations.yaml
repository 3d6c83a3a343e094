# Stop at `stopping.max_iterations`.
max_iterations: 25 # A cycle that takes fewer paths gets more, unless you set this.
