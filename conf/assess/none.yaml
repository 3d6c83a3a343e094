# Do not assess the policy.
method: none
