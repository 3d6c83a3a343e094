# A NEWAVE deck.
_target_: headrace.read_deck
path: ??? # The folder of an unpacked deck.
# The number of months from the deck's start. With null, they are the study period, and under the
# deck's rules the years after it too.
stages: null
discount: null # The discount factor per stage. With null, it is that of the deck's rate.
# There is one reservoir per `submarket`, or one per `ree`, which is NEWAVE's group of plants with
# an equivalent reservoir. `plant` makes every lake a state. `deck` does so in the months that the
# deck asks for, and goes on by REE.
group_by: submarket
# With `plant`, only so many first stages run by plant, and the rest are aggregated. With null, all
# do.
plant_stages: null
# With `plant`, productivity is `constant`, or output is a `concave` function of flow and storage.
production: constant
# `deck` applies its penalties and limits, the years after the study, and a random first month.
rules: none
# The version of the reader. A stored run resumes with its own, or with 1 if it names none. Leave it
# alone, except to open an older policy.
revision: 4
