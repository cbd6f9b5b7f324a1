"""Where compiled entries are kept between starts.

numba notices an edit to an entry's own file, but not to the files it imports. So each entry gets a folder named for
the text of all of them.
"""

import contextlib
import hashlib
import inspect
import os
import re
import shutil
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

KEPT_VERSIONS = 32  # of each entry: several installs may share one cache

_IMPORT = re.compile(r"^from (talkover[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

# The command line replaces this to show progress; it is entered around each compilation, with the entry's name.
while_compiling: Callable[[str], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext


def load_or_build(function: Callable[..., Any], build: Callable[[bool], Any]) -> Any:
    """Run `build(cached)` with numba pointed at the function's folder. A damaged or read-only cache only costs time."""
    name = f"{function.__module__.removeprefix('talkover.')}.{function.__name__}"
    folder = _root() / name / _fingerprint(function.__module__)
    if any(folder.glob("*/*.nbc")):
        # A file cut short by a power failure can raise anything while it is unpickled.
        with contextlib.suppress(Exception):
            return _build_in(folder, build)
        shutil.rmtree(folder, ignore_errors=True)
    with while_compiling(name):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            _forget_old_versions(folder.parent)
            if os.access(folder, os.W_OK):
                return _build_in(folder, build)
        return build(False)


def _root() -> Path:
    return Path(os.environ.get("TALKOVER_CACHE") or platformdirs.user_cache_path("talkover"))


def _build_in(folder: Path, build: Callable[[bool], Any]) -> Any:
    class Locator(caching.InTreeCacheLocator):
        """numba's own are keyed on a file's path and time, so two copies of the same code would share nothing."""

        def get_cache_path(self) -> str:
            return str(folder / "numba")

        def get_source_stamp(self) -> str:
            return folder.name

    previous, caching.CacheImpl._locator_classes = caching.CacheImpl._locator_classes, [Locator]
    try:
        return build(True)
    finally:
        caching.CacheImpl._locator_classes = previous


def _forget_old_versions(versions: Path) -> None:
    for old in sorted(versions.iterdir(), key=lambda path: path.stat().st_mtime)[:-KEPT_VERSIONS]:
        shutil.rmtree(old, ignore_errors=True)


def _fingerprint(module: str) -> str:
    """Changes with the module's text, with all that it imports from Talkover, and with numba and Python."""
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in reached and name in sys.modules:
            reached.add(name)
            for package, names in _IMPORT.findall(_source(name)):
                waiting += [package, *(f"{package}.{word}" for word in re.findall(r"\w+", names))]
    surroundings = f"{numba.__version__} {sys.version}"
    return hashlib.sha256("".join([surroundings, *map(_source, sorted(reached))]).encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    return Path(inspect.getfile(sys.modules[module])).read_text(encoding="utf-8")
