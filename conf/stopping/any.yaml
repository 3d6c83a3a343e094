# Stop when any of the rules given by `watch=[...]` fires.
combine: any
of: null # Some of the watched rules. With null, all of them count.
