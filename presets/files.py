"""Reading the text files that people edit, and writing files so that they appear whole or not at all."""

import codecs
import contextlib
import os
import secrets
import shutil
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from talkover.dsp.errors import TalkoverError

LARGEST_BYTES = 64 * 1024
MOST_DOTS_IN_A_LINE = 200  # tomllib's time and memory grow with the square of a dotted key's length


def read_toml(path: Path) -> dict[str, Any]:
    """UTF-8, or UTF-16 with a byte-order mark, as Windows editors save it."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise TalkoverError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > LARGEST_BYTES:
        raise TalkoverError(f"{path} is larger than {LARGEST_BYTES // 1024} kB, so it cannot be a settings file")
    try:
        text = data.decode("utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
        if any(line.partition("=")[0].count(".") > MOST_DOTS_IN_A_LINE for line in text.splitlines()):
            raise RecursionError
        return tomllib.loads(text)
    except UnicodeDecodeError as error:
        raise TalkoverError(f"{path} is not text in UTF-8 or UTF-16; save it as UTF-8") from error
    except RecursionError as error:
        raise TalkoverError(f"{path} is nested too deeply to be a settings file") from error
    except ValueError as error:
        raise TalkoverError(f"{path} is not valid TOML: {error}") from error


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place if the block ends well. It survives a power failure."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise TalkoverError(f"cannot write {path}: it is a folder or a device, not a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".talkover-{secrets.token_hex(4)}.part")
        try:
            draft.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            _flush_to_disk(draft)
            draft.replace(target)
            _flush_to_disk(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise TalkoverError(f"cannot write {path}: a file stands where its folder should be") from error
    except OSError as error:
        raise TalkoverError(f"cannot write {path}: {error.strerror}") from error


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
