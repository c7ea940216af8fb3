"""The Python reference has every public name, and the docstrings describe every argument."""

import dataclasses
import inspect
import re

import pytest
from conftest import PROJECT

import marginality as mg
import marginality.sklearn
from marginality._hierarchy import Options

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mg, marginality.sklearn)
    for name in module.__all__
    if name != "__version__"
}


def public_methods():
    methods = {}
    for class_name, public in PUBLIC.items():
        if not inspect.isclass(public):
            continue
        for name in vars(public):
            member = getattr(public, name)
            # scikit-learn adds methods of its own to the encoder.
            if not name.startswith("_") and inspect.isroutine(member) and member.__module__.startswith("marginality"):
                methods[f"{class_name}.{name}"] = member
    return methods


CALLABLES = PUBLIC | public_methods()


def described_names(documented):
    """The names that have a description in a section of the docstring."""
    # A dataclass takes its attributes as arguments. Those of the encoder come from fitting.
    title = "Attributes" if dataclasses.is_dataclass(documented) else "(?:Keyword )?Args"
    sections = re.findall(rf"^{title}:\n((?:    .*\n?)+)", inspect.getdoc(documented), re.M)
    return re.findall(r"^    \**(\w+)(?: \(.*?\))?: \S", "".join(sections), re.M)


def test_the_reference_lists_every_public_name_once():
    page = (PROJECT / "docs/python.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: (marginality\..+)$", page, re.M)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_described_in_order(name):
    documented = CALLABLES[name]
    if documented is mg.Hierarchy.with_options:
        arguments = list(Options.__annotations__)
    else:
        arguments = [argument for argument in inspect.signature(documented).parameters if argument != "self"]
    assert described_names(documented) == arguments
