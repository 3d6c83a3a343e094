# The CVaR of the NEWAVE deck, or of a CSV case's table `risk_aversion`. A month's values apply to
# the outcomes of that same month.
_target_: headrace.deck_risk
