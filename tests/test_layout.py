"""Rules about the source as a whole."""

import ast
import re
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

TOP = Path(__file__).parent.parent
FOLDERS = ("dsp", "presets", "realtime", "tools")
NOT_IN_DSP = {"aiohttp", "jack", "pythonosc", "rich", "socket", "torch", "typer"}
MOST_ENTRIES = 14

# A part imports from the layers before its own, and not from its neighbours. "" is the folder's own files.
LAYERS = {
    "talkover": [{"dsp"}, {"presets"}, {"realtime", ""}, {"tools"}],
    "talkover.dsp": [
        {""},
        {"native"},
        {"core"},
        {"learned"},
        {"mixer", "balance", "vocals", "directions", "master", "strip"},
        {"render"},
        {"engine"},
    ],
    "talkover.realtime": [{""}, {"jack"}, {"recorder"}, {"alarms"}, {"control"}, {"service"}],
    "talkover.tools": [
        {""},
        {"audio"},
        {"offline"},
        {"live"},
        {"demo"},
        {"doctor", "layout", "plugin"},
        {"lab"},
        {"cli"},
    ],
}


def name_of(path):
    parts = path.relative_to(TOP).with_suffix("").parts
    return ".".join(parts if parts[0] == "talkover" else ("talkover", *parts)).removesuffix(".__init__")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


FILES = [*TOP.glob("talkover/*.py"), *(path for folder in FOLDERS for path in (TOP / folder).rglob("*.py"))]
IMPORTS = {name_of(path): set(imported_by(path)) for path in FILES if path.stem != "__main__"}
PACKAGES = {name_of(path) for path in FILES if path.stem == "__init__"}


def is_in(module, package):
    return f"{module}.".startswith(f"{package}.")


def part_of(module, package):
    part = module.removeprefix(package).lstrip(".").partition(".")[0]
    return part if f"{package}.{part}" in PACKAGES else ""


@pytest.mark.parametrize("package", LAYERS)
def test_imports_go_one_way(package):
    rank = {part: index for index, layer in enumerate(LAYERS[package]) for part in layer}
    inside = {module: part_of(module, package) for module in IMPORTS if is_in(module, package)}
    assert set(inside.values()) == rank.keys()
    for module, part in inside.items():
        for other in IMPORTS[module] & inside.keys():
            assert inside[other] == part or rank[inside[other]] < rank[part], f"{module} imports {other}"


def test_only_the_table_of_commands_imports_the_lab():
    lab = {module for module in IMPORTS if is_in(module, "talkover.tools.lab")}
    assert {module for module in IMPORTS.keys() - lab if IMPORTS[module] & lab} == {"talkover.tools.cli"}


def test_the_dsp_knows_no_server_socket_or_terminal():
    for module, imported in IMPORTS.items():
        assert not is_in(module, "talkover.dsp") or not NOT_IN_DSP & {name.split(".")[0] for name in imported}, module


def test_only_the_compiler_reaches_into_numba():
    reaching = {name_of(path) for path in FILES if re.search(r"numba\.(core|np|cpython)|cgutils", path.read_text())}
    assert reaching == {"talkover.dsp.native.compiler"}


def test_no_module_imports_itself_through_others():
    graph = {module: imported & IMPORTS.keys() - {module} for module, imported in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == IMPORTS.keys()


def test_the_wheel_finds_every_file():
    assert {name_of(path.parent / "__init__") for path in FILES} == PACKAGES
    assert all((TOP / "talkover" / folder).resolve() == (TOP / folder).resolve() for folder in FOLDERS)
    assert (TOP / "talkover" / "py.typed").exists()


def test_the_wheel_holds_every_data_file():
    patterns = tomllib.loads((TOP / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["*"]
    packed = {path for package in {file.parent for file in FILES} for glob in patterns for path in package.glob(glob)}
    data = {path for folder in FOLDERS for path in (TOP / folder).rglob("[!.]*") if path.is_file()}
    assert not {path for path in data - packed if path.suffix != ".py" and "__pycache__" not in path.parts}


def test_a_folder_can_be_taken_in_at_a_glance():
    for folder in {path.parent for path in FILES}:
        assert len([entry for entry in folder.iterdir() if not entry.name.startswith("__")]) <= MOST_ENTRIES, folder
