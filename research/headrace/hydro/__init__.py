"""Power-system data, plant aggregation, inflow models and the hydrothermal stage LP."""
