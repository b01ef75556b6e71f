"""docs/api.md against the code."""

import inspect
import re
from dataclasses import MISSING
from operator import attrgetter
from pathlib import Path

import pytest

import jumpgpu as jg

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
BLOCKS = "".join(re.findall(r"^```py\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))
SIGNATURES = dict(re.findall(r"^([\w.]+)\((.*?)\)$", BLOCKS, re.MULTILINE | re.DOTALL))


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [(x.name, x.kind, ... if x.default is MISSING else x.default) for x in parameters]


def test_every_public_name_is_on_the_page():
    names = {*jg.__all__} - {"methods", "plot"}
    names |= {f"{module}.{name}" for module in ("methods", "plot") for name in getattr(jg, module).__all__}
    assert {name for name in names if name not in SIGNATURES and f"`{name}`" not in PAGE} == set()


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_is_that_of_the_code(name):
    assert arguments(eval(f"lambda {' '.join(SIGNATURES[name].split())}: None")) == arguments(
        attrgetter(name)(jg)
    )
