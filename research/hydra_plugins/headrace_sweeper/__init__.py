"""The sweeper of the headrace command. Hydra takes sweepers only from this namespace."""
