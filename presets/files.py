"""Reading the text files that people edit, and writing files so that they appear whole or not at all."""

import codecs
import contextlib
import fcntl
import json
import os
import re
import secrets
import shutil
import struct
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from talkover.dsp.errors import TalkoverError

LARGEST_BYTES = 64 * 1024
MOST_DOTS_IN_A_LINE = 200  # tomllib's time and memory grow with the square of a dotted key's length
UNDECODED = "\N{REPLACEMENT CHARACTER}"

_BARE_VALUE = re.compile(r"""^(?P<key>[\w .\t-]+)=[ \t]*(?P<value>[^\s"'\[{#][^#\n]*)""", re.MULTILINE)
_TYPOGRAPHY = str.maketrans(  # what word processors and web pages put in
    "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", '""  '
)


def read_toml(path: Path) -> dict[str, Any]:
    """UTF-8 or UTF-16, with any editor's line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise TalkoverError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > LARGEST_BYTES:
        raise TalkoverError(f"{path} is larger than {LARGEST_BYTES // 1024} kB, so it cannot be a settings file")
    try:
        text = _decode(data)
        if any(line.count(".") > MOST_DOTS_IN_A_LINE for line in text.split("\n")):
            raise RecursionError
        table = _parse_as_typed(text)
        if UNDECODED in repr(table):  # in a comment it does no harm
            raise TalkoverError(f"{path} is not text in UTF-8 or UTF-16; save it as UTF-8")
        return table
    except RecursionError as error:
        raise TalkoverError(f"{path} is nested too deeply to be a settings file") from error
    except ValueError as error:
        cause = "text in UTF-8 or UTF-16" if UNDECODED in text else "valid TOML"
        raise TalkoverError(f"{path} is not {cause}: {error}") from error


def check_format(version: object, newest: int) -> None:
    """Of a file's `format` key. Like any other number, it may stand in quotes."""
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text := str(version).strip()):
        raise TalkoverError(f"format takes a whole number, such as {newest}")
    if int(text) > newest:
        raise TalkoverError(f"it has format {text} and this Talkover reads up to {newest}; upgrade Talkover")


def _decode(data: bytes) -> str:
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8-sig")
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace"))


def _parse_as_typed(text: str) -> dict[str, Any]:
    """TOML, in which a value may also lack its quotes: `gain = -6 dB`, `mute = on`."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_BARE_VALUE.sub(_quoted, text.translate(_TYPOGRAPHY)))


def _quoted(line: re.Match[str]) -> str:
    try:
        tomllib.loads(line[0])
    except tomllib.TOMLDecodeError:
        return f"{line['key']}={json.dumps(line['value'].strip(), ensure_ascii=False)}"
    return line[0]


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place if the block ends well. It survives a power failure."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise TalkoverError(f"cannot write {path}: it is a folder or a device, not a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(target.parent)
        with _draft_in(target.parent) as draft:
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            _flush_to_disk(draft)
            draft.replace(target)
            _flush_to_disk(target.parent)
    except (FileExistsError, NotADirectoryError) as error:
        raise TalkoverError(f"cannot write {path}: a file stands where its folder should be") from error
    except OSError as error:
        raise TalkoverError(f"cannot write {path}: {error.strerror}") from error


@contextlib.contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """It is locked for as long as this process lives, which tells it from the draft of one that was killed."""
    while True:
        draft = folder / f".talkover-{secrets.token_hex(4)}.part"
        with draft.open("xb") as file:
            try:
                with contextlib.suppress(OSError):  # where nothing can be locked, nothing is removed either
                    _lock(file.fileno(), fcntl.F_OFD_SETLKW, fcntl.F_WRLCK)
                if draft.exists():  # another process may have come before the lock
                    yield draft
                    return
            finally:
                draft.unlink(missing_ok=True)


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in filter(os.path.isfile, folder.glob(f".talkover-{'[0-9a-f]' * 8}.part")):
        with contextlib.suppress(OSError), draft.open("rb") as file:
            _lock(file.fileno(), fcntl.F_OFD_SETLK, fcntl.F_RDLCK)
            draft.unlink()


def _lock(descriptor: int, command: int, kind: int) -> None:
    """One byte far past the end: on a Windows share, a lock on the content would bar our own writers."""
    fcntl.fcntl(descriptor, command, struct.pack("hhqqi0q", kind, os.SEEK_SET, 1 << 62, 1, 0))


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
