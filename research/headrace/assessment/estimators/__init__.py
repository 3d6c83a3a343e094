"""The ways to bound a policy's gap, one to a file. `family.py` says what each must do."""
