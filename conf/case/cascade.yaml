# A synthetic system of single plants, in which every number is made up.
_target_: headrace.synthetic_cascade
plants: 150 # From 4 to 2,000.
stages: 24 # The number of months.
discount: null # The discount factor per stage. With null, it is that of 12% a year.
seed: 0 # The seed of the system, not of the run.
group_by: reservoir # `reservoir` aggregates the plants, and `plant` makes every lake a state.
# With `plant`, only so many first stages run by plant, and the rest are aggregated. With null, all
# do.
plant_stages: null
# With `plant`, productivity is `constant`, or output is a `concave` function of flow and storage.
production: constant
