"""help() is the reference: every public name explains itself, and its examples run."""

import doctest
import inspect

import pytest

import headrace as hr

MAIN = ["train", "assess", "simulate", "sample_tree", "Model", "Algorithm", "Policy", "read_case"]


@pytest.mark.parametrize("name", hr.__all__)
def test_a_public_name_explains_itself(name, tmp_path, monkeypatch):
    public = getattr(hr, name)
    text = public.__doc__ or ""
    assert text and not text.startswith(f"{name}(")  # which is what a dataclass has by itself
    if inspect.isfunction(public):
        assert "Parameters" in text or not inspect.signature(public).parameters
        assert "Returns" in text or public.__annotations__["return"] in (None, "None")
    if name in MAIN or getattr(public, "_is_protocol", False):
        assert ">>>" in text
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(public, name, globs={}):
        assert not runner.run(example).failed
