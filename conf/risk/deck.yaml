# The CVaR of the NEWAVE deck, or of a CSV case's table risk_aversion.
_target_: headrace.deck_risk
