"""How good a policy is: PGP, LBE, CIC, paired comparisons and exact optima."""
