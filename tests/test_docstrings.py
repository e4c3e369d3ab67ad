"""The examples in docstrings give what they say.

The frequencies in that of `modes` are the roots 1.25502 and 2.12575 of Love's frequency equations
for a free disk, with two nodal diameters and with none.
"""

import doctest
import math
from importlib import import_module

import pytest
from rigs import DRIVEN, TOP, write

import disk_dolfinx as dd

MODULES = [
    ".".join(path.relative_to(TOP).with_suffix("").parts)
    for path in sorted((TOP / "disk_dolfinx").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_hold_with_only_the_public_names_imported(name):
    write("ring.toml", DRIVEN)  # which the example of load_case reads
    names = {"math": math} | {public: getattr(dd, public) for public in dd.__all__}
    outcome = doctest.testmod(import_module(name), globs=names, verbose=False)
    assert outcome.attempted
    assert not outcome.failed
