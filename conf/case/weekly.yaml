# A synthetic weekly system by plant, in which every number is made up.
_target_: headrace.weekly_case
stages: null # The number of stages. With null, there are 52.
discount: null # The discount factor per stage. With null, it is that of 7% a year.
group_by: plant # `reservoir` aggregates the plants, and `plant` makes every lake a state.
# With `plant`, only so many first stages run by plant, and the rest are aggregated. With null, all
# do.
plant_stages: null
# With `plant`, productivity is `constant`, or output is a `concave` function of flow and storage.
production: constant
