# Every iteration has `forward.paths` paths.
{}
