# @package _global_
# A case in the format of JADE, New Zealand's model. It makes `inflow=historical` the default, which
# is JADE's own inflow model.
defaults:
  - override /inflow: historical

case:
  _target_: headrace.read_jade
  # The folder. As in JADE, the data may lie in `data_files`, and a run file's `Scenario` in a
  # folder of that.
  path: ???
  run: run # The run file in that folder.
  first_week_known: false # Whether the first week has the inflows on record for its date.
  stages: null # The number of stages. With null, they are the run file's weeks.
  discount: null # The discount factor per stage. With null, it is the run file's.
  group_by: plant # With `reservoir`, the plants are aggregated by the node that they feed.
  # With `plant`, only so many first stages run by plant, and the rest are aggregated. With null,
  # all do.
  plant_stages: null
