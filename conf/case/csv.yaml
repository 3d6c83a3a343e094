# Your own hydro case, as tables. A key that is null is taken from its table `settings`.
_target_: headrace.read_case
path: ??? # A folder of CSV files, or one `.xlsx` workbook with a sheet per table.
stages: null # The number of stages. Without a setting, they cover two years.
discount: null # The discount factor per stage. Without a setting, it is 1.
# In a case with plants, `reservoir` aggregates the plants, and `plant` makes every lake a state.
# Without a setting, they are aggregated.
group_by: null
# With `plant`, only so many first stages run by plant, and the rest are aggregated.
plant_stages: null
# With `plant`, productivity is `constant`, or output is a `concave` function of flow and storage.
production: null
