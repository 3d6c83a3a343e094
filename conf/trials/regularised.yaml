# Keep the first stage's decision in a box around the last one.
_target_: headrace.Regularised
step: 0.3 # The box reaches this share of the way to the free decision.
free_every: 10 # One in so many iterations has no box.
