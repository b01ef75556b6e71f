"""The design, held by reading the source: who may import whom, and whose names are private."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("jumpgpu_backends", "_base", "_inputs", "_problem", "_fourier", "_pide", "methods", "_pricing"),
    *(
        "_implied",
        "_surface",
        "_calibration",
        "_io",
        "_books",
        "plot",
        "_bench",
        "jumpgpu",
        "_cli",
        "__main__",
    ),
]
"""Each imports only those before it. "jumpgpu" is the package's own `__init__`, which exports the public names."""
FILES = {
    ".".join(path.relative_to(top.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for top in (ROOT / "jumpgpu", ROOT / "backends" / "jumpgpu_backends")
    for path in top.rglob("*.py")
}


@cache
def nodes(module):
    return list(ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))))


def layer(module):
    return module.removeprefix("jumpgpu.").partition(".")[0]


def imports(module):
    """(module, name) for each import of ours, be it inside a function or only for the type checker."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if source in FILES else ():
                inner = f"{source}.{alias.name}"
                yield (inner, "") if inner in FILES else (source, alias.name)


def against(order, part_of):
    return [
        f"{module} imports {source}"
        for module in FILES
        for source, name in imports(module)
        if part_of(module) and part_of(source) and name != "__version__"
        if order.index(part_of(source)) > order.index(part_of(module))
    ]


def test_a_package_imports_only_those_before_it():
    assert set(map(layer, FILES)) == set(LAYERS)
    assert against(LAYERS, layer) == []


def test_the_parts_of_the_solver_keep_the_order_that_its_docstring_gives():
    order = re.findall(r"\w+", ast.get_docstring(nodes("jumpgpu._pide")[0]).split("\n\n")[-1])
    assert against(order, lambda module: layer(module) == "_pide" and "".join(module.split(".")[2:3])) == []


def test_no_imports_run_in_a_circle():
    graph = {
        module: {source for source, name in imports(module) if name != "__version__"} for module in FILES
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def own_names(module):
    """Whatever a module defines or assigns, also by a key into an object's `__dict__` or a keyword."""
    for node in nodes(module):
        match node:
            case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()) | ast.keyword(arg=str(name)):
                yield name
            case ast.Attribute(attr=name, ctx=ast.Store()):
                yield name
            case ast.Subscript(slice=ast.Constant(value=str(name)), ctx=ast.Store()):
                yield name


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_uses_no_private_name_of_another(package):
    modules = [module for module in FILES if layer(module) == package]
    allowed = {name for module in modules for name in own_names(module)} | {
        "_replace",
        "_asdict",
        "_fields",
        "_make",
    }
    imported = [
        f"{module} imports {source} {name}"
        for module in modules
        for source, name in imports(module)
        if layer(source) != package and any(map(is_private, [name, *source.split(".")[2:]]))
    ]
    reached = [
        f"{module}, line {node.lineno}: {ast.unparse(node)}"
        for module in modules
        for node in nodes(module)
        if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in allowed
        if ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert imported + reached == []
