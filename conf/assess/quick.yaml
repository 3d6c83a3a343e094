# What `make run` starts from: a target for which a whole run takes at most about two minutes.
method: cic # With a target, pilots choose the method.
target: 0.02
minutes: 1.6
paths: 2000
