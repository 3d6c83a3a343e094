# Stop when all of the rules given by `watch=[...]` fire at once.
combine: all
of: null # Some of the watched rules. With null, all of them count.
