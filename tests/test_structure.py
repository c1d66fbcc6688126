"""How the package's modules may use one another."""

import ast
import importlib.util
from pathlib import Path

import bsp_fast as bsp

PACKAGE = Path(bsp.__file__).parent
LAYERS = ["kernels", "model", "risk", "lots", "search", "files", "report", "cli"]
NAMED_TUPLE = {"_replace", "_asdict", "_make", "_fields"}
NUMBA_INTERNALS = "kernels/jit.py"
DASK_INTERNALS = ("search/executors.py", "_client")  # an executor has no public way to its client


def nodes():
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            yield path.relative_to(PACKAGE), node


def imported(path, node):
    """The dotted names that a statement imports."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        home = ".".join(("bsp_fast", *path.parent.parts))
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
        return [f"{module}.{alias.name}" for alias in node.names]
    return []


def layer_imports():
    """Each (importer's layer, imported layer)."""
    return {
        (path.parts[0], name.split(".")[1])
        for path, node in nodes()
        for name in imported(path, node)
        if path.parts[0] in LAYERS and name.startswith("bsp_fast.")
    }


def reached(path, node):
    """The names that a node takes from anything but self or cls."""
    match node:
        case ast.Attribute(value=ast.Name("self" | "cls") | ast.Call(func=ast.Name("super"))):
            return []
        case ast.Attribute(attr=name):
            return [name]
        case ast.Call(func=ast.Name("getattr" | "hasattr" | "setattr"), args=[_, ast.Constant(name), *_]):
            return [name]
    return [name.rpartition(".")[2] for name in imported(path, node)]


def test_imports_run_one_way():
    found = layer_imports()
    assert ("risk", "kernels") in found
    assert [pair for pair in found if LAYERS.index(pair[1]) > LAYERS.index(pair[0])] == []
    assert ("model", "kernels") not in found


def test_an_underscore_name_is_its_owners_alone():
    """A class may use its own on another of its instances."""
    own = {
        (path, node.attr)
        for path, node in nodes()
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "self"
    }
    offenders = [
        f"{path}:{node.lineno} {name}"
        for path, node in nodes()
        for name in reached(path, node)
        if name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE and (path, name) not in own
        if path.as_posix() != NUMBA_INTERNALS and (path.as_posix(), name) != DASK_INTERNALS
    ]
    assert offenders == []
