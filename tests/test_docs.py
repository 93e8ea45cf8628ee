"""The examples in the README, docs/, examples/ and docstrings run, and the docs are complete."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import acefit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [acefit, acefit.smoothers, acefit.warp, acefit.sklearn, acefit.dask]
PUBLIC = {
    getattr(module, name): f"{module.__name__}.{name}"
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
}


def examples():
    """The examples in the docstrings of all public names and their members, each once."""
    found = {}
    for thing, name in PUBLIC.items():
        found.setdefault(thing.__doc__, name)
        for base in getattr(thing, "__mro__", ()):
            if base.__module__.startswith("acefit"):
                for key, member in vars(base).items():
                    if inspect.isfunction(member) or isinstance(member, property):
                        found.setdefault(member.__doc__, f"{name}.{key}")
    return [pytest.param(text, id=name) for text, name in found.items() if ">>>" in (text or "")]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("".join(blocks(page)), page.name, "exec"), {"__name__": "docs"})
    plt.close("all")


@pytest.mark.parametrize("text", examples())
def test_a_docstrings_example_gives_what_it_shows(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"acefit": acefit, "np": np}
    example = doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    plt.close("all")
    assert attempted and not failed


@pytest.mark.parametrize("heading", ["Returns", "Examples"])
def test_every_public_function_has_the_section(heading):
    functions = filter(inspect.isfunction, PUBLIC)
    assert [PUBLIC[f] for f in functions if f"\n{heading}\n---" not in inspect.getdoc(f)] == []


@pytest.mark.parametrize(
    ("script", "expected"), [("quickstart.py", "exp(y) = "), ("real_data.py", "327,346 rows")]
)
def test_an_example_runs(script, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(ROOT / "examples" / script))
    assert expected in capsys.readouterr().out


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    members = [name for name in dir(acefit.AceFit) if not name.startswith("_")]
    names = [*(name for module in MODULES for name in module.__all__), *members]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
