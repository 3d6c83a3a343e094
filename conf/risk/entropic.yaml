# log(E[exp(gamma Z)]) / gamma. A list gives one value per stage.
_target_: headrace.Entropic
gamma: 1.0e-6 # per unit of cost: an outcome that costs 1/gamma more gets e times the weight
