"""Public data sets by name: what they are, where they lie on this machine, and how to get them."""
