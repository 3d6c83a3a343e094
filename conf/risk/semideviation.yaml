# `E[Z] + weight E[(Z - E[Z])_+^order]^(1/order)`. A list gives one value per stage.
_target_: headrace.MeanSemideviation
weight: 0.4
order: 1
