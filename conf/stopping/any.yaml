# Stop when any of the rules given by watch=[...] fires.
combine: any
of: null # some of the watched rules; null: all of them
