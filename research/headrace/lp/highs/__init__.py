"""Solve LPs with HiGHS."""
