# Each year on record is equally likely in every stage, independently of the past.
_target_: headrace.HistoricalInflows
years: null # `[first,last]` of the history to use. With null, all of it is used.
series: case # The `case`'s own series, or with `energy` one series per reservoir.
