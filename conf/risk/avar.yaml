# `(1 - weight) E[Z] + weight AV@R_alpha[Z]`. A list gives one value per stage.
_target_: headrace.MeanAVaR
weight: 0.15
alpha: 0.05 # The mass of the costly tail, which may split an outcome.
