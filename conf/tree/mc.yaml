# Independent draws.
_target_: headrace.MonteCarlo
