# A NEWAVE deck. See docs/newave.md.
_target_: headrace.read_deck
path: ???
stages: null # the deck's study period
discount: null # per stage; the deck's rate
group_by: submarket # or ree
