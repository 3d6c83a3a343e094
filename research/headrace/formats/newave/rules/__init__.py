"""The files that state the operator's rules and risk aversion."""
