"""Where images are kept between starts. Any number of processes may share it, and a fault in it only costs time."""

import contextlib
import fcntl
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from talkover.dsp.native.image import Image
from talkover.dsp.native.titles import title_of

KEPT_VERSIONS = 64  # of each entry: several installs and boards may share one cache
LONGEST_WAIT_S = 180  # for another process that compiles the same, and may have been stopped
_POLL_S = 0.05

# The command line replaces this to show progress; it is entered around each compilation, with the entry's title.
while_compiling: Callable[[str], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext


def find(name: str, fingerprint: str) -> Image | None:
    with contextlib.suppress(OSError, ValueError):
        return Image.from_bytes(_path(name, fingerprint).read_bytes())
    return None


def find_or_build(name: str, fingerprint: str, build: Callable[[], Image]) -> Image:
    if image := find(name, fingerprint):
        return image
    path = _path(name, fingerprint)
    with while_compiling(title_of(name)), _alone(path.with_suffix(".lock")):
        if not (image := find(name, fingerprint)):
            image = build()
            _keep(image, path)
    return image


def folder() -> Path:
    return Path(os.environ.get("TALKOVER_CACHE") or platformdirs.user_cache_path("talkover"))


def why_not_writable() -> str:
    """Empty if a new image can be kept."""
    try:
        (images := folder() / "images").mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=images) as probe:
            probe.write(b"a full disk takes an empty file")
    except OSError as error:
        return (
            f"cannot write {folder()} ({error.strerror}), so each start compiles what is missing there; "
            "mend that, or name another folder in TALKOVER_CACHE"
        )
    return ""


def _path(name: str, fingerprint: str) -> Path:
    return folder() / "images" / name / fingerprint


@contextlib.contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """It only saves work: without the lock, two processes write the same file, each in one step."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            file = held.enter_context(lock.open("a"))
            held.callback(_remove, lock)
            for _ in range(round(LONGEST_WAIT_S / _POLL_S)):
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(_POLL_S)
        yield


def _keep(image: Image, path: Path) -> None:
    draft = path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):
        draft.write_bytes(image.to_bytes())
        draft.replace(path)
        # A board with no clock may think that the new one is the oldest.
        for old in sorted(set(path.parent.iterdir()) - {path}, key=lambda file: file.stat().st_mtime)[:-KEPT_VERSIONS]:
            _remove(old)
    _remove(draft)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
