"""The compiled re-solver: a dual simplex for small LPs that differ in right-hand sides and costs.

The LP is ``min Σ f_j(x_j)`` subject to ``matrix @ x = sides``, where each f_j is convex and
piecewise linear (see `headrace.lp.piecewise`). Its last rows are *slots* that hold a few cuts;
all other cuts stay outside until a scan finds one violated.
"""
