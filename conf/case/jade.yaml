# @package _global_
# A case in the format of JADE, New Zealand's model, with JADE's own inflow model. See docs/reference/jade.md.
defaults:
  - override /inflow: historical

case:
  _target_: headrace.read_jade
  path: ???
  run: run # the run file in that folder
  first_week_known: false # true: the first week has the inflows on record for its date
  stages: null # null: the run file's weeks
  discount: null # factor per stage; null: the run file's
  group_by: plant # or reservoir: the plants are aggregated by node
  plant_stages: null # with plant: the stages before the plants are aggregated; null: all
