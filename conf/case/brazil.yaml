# Brazil as four energy reservoirs, with a stylised thermal stack and a synthetic inflow history.
_target_: headrace.brazil_case
stages: null # The number of stages. With null, there are 24.
discount: null # The discount factor per stage. With null, it is that of 12% a year.
