"""What modules may touch, beyond the imports that `make lint` checks."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMPY_FILE_CALLS = {
    *("fromfile", "genfromtxt", "load", "loadtxt", "memmap"),
    *("save", "savetxt", "savez", "savez_compressed", "tofile"),
}


@pytest.fixture(scope="module")
def sources():
    paths = (path for name in ("mmcore", "workflow") for path in (ROOT / name).rglob("*.py"))
    return {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in paths}


def private_names(source):
    """Return the private names that a module defines, those that it imports, and its attributes."""
    defined, imported, used = set(), set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                defined.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(attr=name):
                used.add(name)
            case ast.ImportFrom(names=aliases):
                imported |= {alias.name for alias in aliases}
    return [
        {name for name in names if name.startswith("_") and not name.endswith("__")}
        for names in (defined, imported, used)
    ]


def trespasses(sources):
    names = {path: private_names(source) for path, source in sources.items()}
    ours = set().union(*(defined for defined, _, _ in names.values()))
    return {
        (path, name)
        for path, (defined, imported, used) in names.items()
        for name in imported | (used & ours) - defined
    }


def test_no_module_uses_anothers_private_names(sources):
    assert trespasses(sources) == set()


@pytest.mark.parametrize(
    "use", ["from a import _x", "import a\na._x()", "box._x = 1", "def f(self): return self._x"]
)
@pytest.mark.parametrize("owner", ["_x = 1", "def _x(): pass", "def f(self): self._x = 1"])
def test_a_trespass_would_be_found(owner, use):
    assert trespasses({"a": owner + "\nother._x", "b": use}) == {("b", "_x")}


def test_mmcore_opens_no_files_through_numpy(sources):
    calls = {
        (path, node.attr)
        for path, source in sources.items()
        for node in ast.walk(ast.parse(source))
        if path.startswith("mmcore") and isinstance(node, ast.Attribute)
    }
    assert ("mmcore/fits/formulas.py", "exp") in calls
    assert not {each for each in calls if each[1] in NUMPY_FILE_CALLS}
