"""The input files of JADE, the model of New Zealand. `reader.read_jade` is the way in."""
