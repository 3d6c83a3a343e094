# A StochOptFormat 1 file, plain or gzip. null keeps the file's own horizon and discount.
_target_: headrace.read_sof
path: ???
stages: null
discount: null
future_bound: null  # derived, or asked for where it cannot be
