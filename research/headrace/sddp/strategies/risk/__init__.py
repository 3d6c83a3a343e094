"""Risk measures, and the one way in which training consults them."""
