# @package _global_
# A NEWAVE deck as NEWAVE runs it, and at its sizes. This chooses `case=newave`, `inflow=par`,
# `risk=deck` and `assess=pgp`, and gives these keys other defaults.
defaults:
  - override /case: newave
  - override /inflow: par
  - override /risk: deck
  - override /assess: pgp

case:
  group_by: ree
  rules: deck
inflow:
  series: energy
  annual: true
branches:
  n: 20
forward:
  paths: 200
stopping:
  max_iterations: 50
assess:
  paths: 2000
simulate:
  paths: 2000
