"""Rules about the source as a whole."""

import ast
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

TOP = Path(__file__).parent.parent
MAY_IMPORT = {
    "dsp": {"dsp"},
    "presets": {"dsp", "presets"},
    "realtime": {"dsp", "presets", "realtime"},
    "tools": {"dsp", "presets", "realtime", "tools"},
    "api": {"dsp", "presets", "api"},
}
NOT_IN_DSP = {"aiohttp", "jack", "pythonosc", "rich", "socket", "torch", "typer"}


def name_of(path):
    return ".".join(("talkover", *path.relative_to(TOP).with_suffix("").parts)).removesuffix(".__init__")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


IMPORTS = {name_of(path): set(imported_by(path)) for folder in MAY_IMPORT for path in (TOP / folder).rglob("*.py")}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(folder):
    for module, imported in IMPORTS.items():
        if module.split(".")[1] == folder:
            assert {name.split(".")[1] for name in imported if name in IMPORTS} <= MAY_IMPORT[folder], module
            assert folder != "dsp" or not NOT_IN_DSP & {name.split(".")[0] for name in imported}, module


def test_no_module_imports_itself_through_others():
    order = TopologicalSorter({module: imported & IMPORTS.keys() for module, imported in IMPORTS.items()})
    assert set(order.static_order()) == IMPORTS.keys()


def test_the_wheel_gets_every_package():
    listed = tomllib.loads((TOP / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {
        name_of(path.parent / "__init__") for top in MAY_IMPORT for path in (TOP / top).rglob("*.py")
    }
