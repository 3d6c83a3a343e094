# The highest cost among the outcomes.
_target_: headrace.WorstCase
