# Each year on record is equally likely in every stage, independently of the past.
_target_: headrace.HistoricalInflows
years: null # [first,last]; null: the whole history
series: case # or energy: one series per reservoir
