"""Every example in a docstring runs and prints what it shows, and so does the README's."""

import doctest
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

import ordlit as ol

MODULES = [module.name for module in pkgutil.walk_packages(ol.__path__, "ordlit.")]
EXAMPLES = [
    test
    for name in MODULES
    for test in doctest.DocTestFinder().find(import_module(name))
    if test.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda test: test.name)
def test_example(example):
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("name", sorted(set(ol.__all__) - {"datasets"}))
def test_every_public_name_has_an_example(name):
    assert ">>>" in getattr(ol, name).__doc__


def test_the_readme_shows_real_output(capsys):
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", readme, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown
