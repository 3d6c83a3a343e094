"""What follows from single plants: their network, their output, and their aggregation."""
