# A synthetic weekly system by plant: every number in it is made up. See docs/reference/plants.md.
_target_: headrace.weekly_case
stages: null # null: 52
discount: null # factor per stage; null: 7% a year
group_by: plant # or reservoir: the plants are aggregated
plant_stages: null # with plant: the stages before the plants are aggregated; null: all
production: constant # with plant; or concave
