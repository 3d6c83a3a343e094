# What make run uses: the narrowest interval that is worth having in under two minutes.
method: mrp
target: 0.05
minutes: 1.5
trees: 4
paths: 2000
