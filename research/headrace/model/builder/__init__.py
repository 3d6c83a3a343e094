"""From a user's algebra to the arrays of a `Problem`."""
