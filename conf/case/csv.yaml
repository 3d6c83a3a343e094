# A folder of CSV tables, or one .xlsx workbook: see docs/reference/cases.md.
_target_: headrace.read_case
path: ???
stages: null # null: the case's settings, or else two years
discount: null # factor per stage; null: the case's settings, or else 1
group_by: null # of a case with plants: plant or reservoir; null: the case's settings, or else reservoir
plant_stages: null # with plant: the stages before the plants are aggregated; null: the case's settings, or else all
production: null # with plant: constant or concave; null: the case's settings, or else constant
