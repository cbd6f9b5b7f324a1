import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from talkover.dsp.native import cache, fingerprint
from talkover.dsp.native.image import Image
from talkover.dsp.native.kernels import entry, kernel, summing_kernel
from talkover.dsp.native.records import Record, floats

IMAGE = Image(bytes(range(200)), 16, [])
SOURCE = """
class State(Record):
    level: float
    row: object = floats(8)

GAIN, TABLE, UNUSED = 2, np.arange(4.0), 1

@kernel
def scaled(value):
    return GAIN * value + TABLE[1]  # a comment

@entry
def step(state: State) -> None:
    state.level = scaled(state.level)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TALKOVER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def step_of(source):
    names = {"__name__": "node", "np": np, "Record": Record, "floats": floats}
    exec(source, names := names | {"entry": entry, "kernel": kernel, "summing_kernel": summing_kernel})
    return names["step"]


def builds():
    """Whether asking for the image had to build it."""
    built = []
    assert cache.find_or_build("node.step", "key", lambda: built.append(1) or IMAGE) == IMAGE
    return bool(built)


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("= 2,", "= 3,", True),
        ("= 2,", "= 2.0,", True),
        ("arange(4.0)", "ones(4)", True),
        ("floats(8)", "floats(9)", True),
        ("@kernel", "@summing_kernel", True),
        ("value +", "value -", True),
        ("), 1\n", "), 7\n", False),
        ("# a comment", "\n\n", False),
    ],
)
def test_an_edit_recompiles_only_if_it_changes_the_code(old, new, matters):
    assert old in SOURCE
    assert (step_of(SOURCE).fingerprint != step_of(SOURCE.replace(old, new)).fingerprint) == matters


def test_a_card_in_another_board_compiles_again(monkeypatch):
    def on_board(part, megahertz):
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_text", lambda _: f"BogoMIPS\t: {megahertz}\nCPU part\t: {part}\n")
            patch.setattr(fingerprint, "_processor", fingerprint._processor.__wrapped__)
            return step_of(SOURCE).fingerprint

    assert on_board("0xd08", 108) == on_board("0xd08", 54) != on_board("0xd0b", 108)


@pytest.mark.parametrize("package", ["numba", "llvmlite"])
def test_another_version_of_the_compiler_compiles_again(tmp_path, monkeypatch, package):
    for name in ("compiler_versions", "_toolchain"):
        monkeypatch.setattr(fingerprint, name, getattr(fingerprint, name).__wrapped__)
    before = step_of(SOURCE).fingerprint
    (installed := tmp_path / f"{package}-9.0.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Name: {package}\nVersion: 9.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert step_of(SOURCE).fingerprint != before


@pytest.mark.parametrize("damage", [lambda _: b"", lambda kept: kept[:-1], lambda kept: kept[:-9] + bytes(9)])
def test_a_damaged_image_is_built_again_once(folder, damage):
    assert [builds(), builds()] == [True, False]
    (path,) = folder.glob("images/*/*")
    path.write_bytes(damage(path.read_bytes()))
    assert [builds(), builds()] == [True, False]


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    folder.touch()
    assert [builds(), builds()] == [True, True]


def test_a_full_disk_leaves_no_draft(folder):
    (folder / "images/node.step").mkdir(parents=True)
    (folder / f"images/node.step/key.{os.getpid()}").symlink_to("/dev/full")
    assert builds() and not list(folder.glob("images/*/*"))


def test_of_two_that_start_at_once_only_one_compiles(monkeypatch):
    waiting, built = threading.Event(), []
    monkeypatch.setattr(cache.time, "sleep", lambda _: threading.Event().wait(0.01) or waiting.set())

    def build():
        built.append(waiting.wait(60))
        return IMAGE

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(lambda _: cache.find_or_build("node.step", "key", build), range(2))) == [IMAGE] * 2
    assert built == [True]


def test_old_versions_are_forgotten(folder):
    for version in range(cache.KEPT_VERSIONS + 9):
        cache.find_or_build("node.step", str(version), lambda: IMAGE)
    assert len(list(folder.glob("images/*/*"))) == cache.KEPT_VERSIONS and cache.find("node.step", str(version))


def test_only_a_first_start_loads_the_compiler_and_says_so():
    program = f"""
import sys, numpy as np
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Record, allocate, floats
from talkover.tools.arguments import show_compiling
{SOURCE}
show_compiling()
step(state := allocate(State))
print(state.level, "llvmlite" in sys.modules)
"""
    starts = [subprocess.run([sys.executable, "-c", program], capture_output=True, text=True) for _ in range(2)]
    assert [(done.stdout, "compiling" in done.stderr) for done in starts] == [
        ("1.0 True\n", True),
        ("1.0 False\n", False),
    ]
