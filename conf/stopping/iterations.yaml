# Stop at stopping.max_iterations, the cap that every rule has.
max_iterations: null # null: 25, and more in a cycle where forward.paths gives fewer than 64
