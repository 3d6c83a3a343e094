# The bound gains too little per CPU hour.
_target_: headrace.GainPerCpuHour
tolerance: 0.002
iterations: 100
patience: 100
