"""The compiled re-solver: a dual simplex for small LPs that differ in right-hand sides and costs.

The LP is ``min Σ f_j(x_j)`` subject to ``matrix @ x = sides``, where each f_j is convex and
piecewise linear (see `headrace.lp.piecewise`). Its last rows are *slots* that hold a few cuts.
All other cuts stay outside the tableau until a scan finds one violated, and so do the slack
inequalities of a large stage.
"""
