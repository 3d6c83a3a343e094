"""The parts of the stage LP: what they share, the water in either form, and the grid."""
