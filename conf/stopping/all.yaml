# Stop when all the rules given by watch=[...] fire at once.
combine: all
of: null # some of the watched rules; null: all of them
