# A NEWAVE deck. See docs/guides/newave.md.
_target_: headrace.read_deck
path: ???
stages: null # the deck's study period, and under its rules the years after it
discount: null # per stage; the deck's rate
group_by: submarket # or ree; plant: every lake is a state; deck: by plant in the months that the deck asks, then ree
plant_stages: null # with plant: the months before the plants are aggregated by REE; null: all
production: constant # of single plants; or concave
rules: none # or deck: its penalties and limits, the years after the study, and a random first month
revision: 4 # of the reader; a stored run resumes with its own, or with 1 if it names none
