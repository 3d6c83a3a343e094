# Stop at stopping.max_iterations, the cap that every rule has.
max_iterations: 25
