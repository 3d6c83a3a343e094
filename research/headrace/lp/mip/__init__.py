"""Solve stages with integer variables, by the branch and bound of HiGHS."""
