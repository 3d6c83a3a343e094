# Run until stopping.max_iterations, the cap that every rule has.
{}
