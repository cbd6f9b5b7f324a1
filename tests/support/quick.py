"""`scripts/test --quick` leaves out the tests that are marked `slow`, and any that reaches for something heavy.

Nobody lists the second kind. A test is skipped at the moment that it, or one of its fixtures, starts a program or
imports torch or a browser's driver.
"""

import os
import sys
from pathlib import Path

import pytest

LIGHT_PROGRAMS = {"espeak-ng", "ffmpeg", "ffprobe", "fc-list", "ldconfig", "uname"}
HEAVY_PACKAGES = {"playwright", "selenium", "torch"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out servers, browsers, torch and slow tests")


def pytest_collection(session):
    """xdist has started its own workers by now."""
    if session.config.getoption("quick"):
        sys.addaudithook(_skip_what_is_heavy)


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def _skip_what_is_heavy(event, details):
    if event == "import" and details[0].partition(".")[0] in HEAVY_PACKAGES:
        pytest.skip("--quick imports neither torch nor a browser's driver", allow_module_level=True)
    if event == "subprocess.Popen" and Path(os.fsdecode(details[0])).name not in LIGHT_PROGRAMS:
        pytest.skip("--quick starts no server, browser or command", allow_module_level=True)
