# The policy's cost with a control variate, less a lower bound by information relaxation.
method: dual
