# What make run uses: a target for which a whole run takes at most two minutes.
method: mrp
target: 0.05
minutes: 1.6
paths: 2000
