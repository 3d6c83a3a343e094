# Each iteration has a share of all the paths before it, in multiples of the first number.
_target_: headrace.Growing
first: 16
share: 0.25
most: 2048
