"""Which input a result was made from, so that a later run does not put another's result in its place.

It is kept in an extended attribute, which adds no file and changes no byte. Some file systems have none.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from talkover.tools.audio.pipes import STANDARD

ATTRIBUTE = "user.talkover.source"


def record_origin(results: Iterable[Path], source: Path) -> None:
    """A pipe has no name to be known by."""
    if source != STANDARD and source.is_file():
        with contextlib.suppress(OSError):
            for result in results:
                os.setxattr(result, ATTRIBUTE, os.fsencode(os.path.realpath(source)))


def origin_of(result: Path) -> Path | None:
    try:
        return Path(os.fsdecode(os.getxattr(result, ATTRIBUTE)))
    except OSError:
        return None


def is_anothers(result: Path, source: Path) -> bool:
    return origin_of(result) not in (None, Path(os.path.realpath(source)))
