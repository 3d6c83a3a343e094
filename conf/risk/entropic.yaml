# `log(E[exp(gamma Z)]) / gamma`. A list gives one value per stage.
_target_: headrace.Entropic
# It is per unit of cost, so choose it for your model: an outcome that costs 1/gamma more gets e
# times the weight.
gamma: 1.0e-6
