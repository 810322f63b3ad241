"""The Python reference is made from the docstrings, so they must explain every public name and parameter."""

import inspect
import re
from dataclasses import is_dataclass

import pytest

import survdb
from survdb.engine.opening import InputOptions


def public_callables():
    for module in (survdb, survdb.formulas):
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isfunction(member):
                yield name, member
            elif inspect.isclass(member) and not issubclass(member, Exception) and not is_dataclass(member):
                yield from methods_of(member)


def methods_of(kind):
    for name, member in inspect.getmembers(kind, inspect.isfunction):
        # A Result comes from a method: users never make one.
        if not name.startswith("_") or (name == "__init__" and not issubclass(kind, survdb.Result)):
            yield member.__qualname__, member


def explained(member, heading):
    """The names that start the entries under a docstring's heading. One entry may explain several."""
    section = (inspect.getdoc(member) or "").partition(f"{heading}:\n")[2].partition("\n\n")[0]
    return {
        name.lstrip("*") for names in re.findall(r"^    ([\w*, ]+): \S", section, re.M) for name in names.split(", ")
    }


CALLABLES = dict(public_callables())


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_explained(name):
    member = CALLABLES[name]
    assert member.__doc__
    assert explained(member, "Args") == set(inspect.signature(member).parameters) - {"self"}


def test_every_input_option_is_explained():
    assert explained(InputOptions, "Attributes") == set(InputOptions.__annotations__)
