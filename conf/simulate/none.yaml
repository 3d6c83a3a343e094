# Do not simulate the policy.
source: none
