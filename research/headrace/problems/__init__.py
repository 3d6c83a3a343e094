"""Small built-in problems from other fields than hydropower."""
