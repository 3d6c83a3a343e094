"""The parts of the stage LP: what they share, the reservoirs, and the grid."""
