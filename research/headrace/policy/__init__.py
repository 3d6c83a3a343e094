"""Cuts as a way to decide: the policy, its walks and simulations, views of it, and its file."""
