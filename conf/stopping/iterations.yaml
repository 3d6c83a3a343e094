# Stop at stopping.max_iterations, the cap that every rule has.
max_iterations: 25 # more in a cycle that takes fewer paths, unless you set it
