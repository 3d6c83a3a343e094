# What make run starts from: a target for which a whole run takes about two minutes.
method: mrp
target: 0.05
minutes: 1.6
paths: 2000
