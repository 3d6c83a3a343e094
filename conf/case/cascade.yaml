# A synthetic plant-level system: every number in it is made up. See docs/reference/plants.md.
_target_: headrace.synthetic_cascade
plants: 150
stages: 24
discount: null # per stage; 12% a year
seed: 0 # of the system, not of the run
group_by: reservoir # or plant: every lake is a state
plant_stages: null # with plant: the stages before the plants are aggregated; null: all
production: constant # with plant; or concave
