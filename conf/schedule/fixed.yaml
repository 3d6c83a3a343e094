# forward.paths paths in every iteration.
{}
