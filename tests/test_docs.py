"""Runs the Python blocks of each page in order, and each example script, beside a copy of examples/."""

import re
import runpy
import shutil
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("page", [x for x in PAGES if BLOCK.search(text_of(x))], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, monkeypatch):
    # Classes defined on a page need a module that can be found.
    module, text = types.ModuleType("page"), text_of(page)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in BLOCK.finditer(text):
        lines_above = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(lines_above + textwrap.dedent(block[1]), page, "exec"), vars(module))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`.*?`", "", text_of(page), flags=re.DOTALL)
    for file, heading in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_scripts_that_a_page_names_exist(page):
    scripts = re.findall(r"\b(?:benchmarks|examples|tests)/[\w/]+\.py", text_of(page))
    assert [script for script in scripts if not (ROOT / script).exists()] == []


@pytest.mark.parametrize("name", sorted(script.name for script in ROOT.glob("examples/*.py")))
def test_an_example_runs(name, monkeypatch):
    if "import torch" in text_of(ROOT / "examples" / name):
        pytest.skip("tests/pricing/test_autograd.py runs it, if PyTorch is installed")
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(f"examples/{name}", run_name="__main__")
