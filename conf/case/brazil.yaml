# Brazil as four energy reservoirs, with a stylised thermal stack and a synthetic inflow history.
_target_: headrace.brazil_case
stages: null # null: 24
discount: null # factor per stage; null: 12% a year
