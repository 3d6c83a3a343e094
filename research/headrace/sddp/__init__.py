"""Training: passes, cut removal, stopping rules, risk measures and the policy."""
