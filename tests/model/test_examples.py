"""The examples in the docstrings of the modelling API run, and give what they show."""

import doctest
import importlib

import pytest

MODULES = ["builder.model", "builder.expressions", "distributions", "graph", "markov", "process"]


@pytest.mark.parametrize("name", [*(f"model.{name}" for name in MODULES), "policy.simulation"])
def test_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(f"headrace.{name}"))
    assert tried and not failed
