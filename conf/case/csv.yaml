# A folder of CSV tables, or one .xlsx workbook: see docs/cases.md.
_target_: headrace.read_case
path: ???
stages: null # null: the case's settings, or else 24
discount: null # factor per stage; null: the case's settings, or else 1
