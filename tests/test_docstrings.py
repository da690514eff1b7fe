"""Every public name has a NumPy-style docstring, whose example runs."""

import doctest
import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

import lyssafit


def public():
    for name in lyssafit.__all__:
        yield name, (thing := getattr(lyssafit, name))
        for member, own in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and (inspect.isfunction(own) or isinstance(own, property)):
                yield f"{name}.{member}", own


@pytest.mark.long
@pytest.mark.parametrize(("name", "thing"), list(public()), ids=[name for name, _ in public()])
def test_the_example_runs(name, thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names, printed = inspect.getdoc(thing), {"lyssafit": lyssafit, "np": np, "pd": pd, "warnings": warnings}, []
    assert "\nExamples\n--------\n>>> " in text
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner().run(example, out=printed.append).failed, "".join(printed)
    if inspect.isfunction(thing) and set(inspect.signature(thing).parameters) - {"self"}:
        assert "\nParameters\n----------\n" in text
