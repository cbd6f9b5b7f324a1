"""Which libjack: jackd's, or PipeWire's, which most systems keep off the library path so that both can be installed."""

import contextlib
import ctypes
import ctypes.util
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from talkover.dsp.errors import TalkoverError

PIPEWIRE_LIBRARY = "pipewire-0.3/jack/libjack.so.0"
LIBRARY_FOLDERS = ("lib/*-linux-*", "lib64", "lib")
PREFIXES = (Path("/usr/local"), Path("/usr"))


@dataclass(frozen=True)
class Library:
    path: str
    functions: ctypes.CDLL
    version: str

    @property
    def is_pipewire(self) -> bool:
        return "PipeWire" in self.version

    @property
    def server_kind(self) -> str:
        return "PipeWire" if self.is_pipewire else "JACK"


@cache
def installed_libraries() -> list[Library]:
    """The system's own is loaded first: both have one soname, and a search by name finds whichever is loaded."""
    hidden = (path for top in PREFIXES for lib in LIBRARY_FOLDERS for path in top.glob(f"{lib}/{PIPEWIRE_LIBRARY}"))
    found: list[Library] = []
    for path in filter(None, (ctypes.util.find_library("jack"), *hidden)):
        if not any(library.is_pipewire for library in found):
            with contextlib.suppress(OSError):  # one for another processor
                found.append(_load(str(path)))
    if not found:
        package = "pipewire-jack" if _pipewire_has_socket() else "jackd2"
        raise TalkoverError(f"libjack is not installed; on Debian, run: sudo apt install {package}")
    return found


def libraries_to_try(server: str | None) -> list[Library]:
    """A jackd runs only because somebody started it, so it goes first; and a server with a name is a jackd."""
    named = server or os.environ.get("JACK_DEFAULT_SERVER")
    return installed_libraries()[: 1 if named else None]


def why_no_server(joined: Library | None) -> str:
    if joined and joined.is_pipewire:
        return "PipeWire is not running; start it with: systemctl --user start pipewire"
    if _pipewire_has_socket() and not any(library.is_pipewire for library in installed_libraries()):
        return "PipeWire is here but its JACK library is not; run: sudo apt install pipewire-jack, then start again"
    return "no JACK server is running; start one (jackd -d alsa, or PipeWire), or try talkover demo"


def _load(path: str) -> Library:
    functions = ctypes.CDLL(path)
    if not hasattr(functions, "jack_get_version_string"):
        return Library(path, functions, "JACK 1")
    functions.jack_get_version_string.restype = ctypes.c_char_p
    return Library(path, functions, functions.jack_get_version_string().decode())


def _pipewire_has_socket() -> bool:
    return Path(os.environ.get("XDG_RUNTIME_DIR", "/run/pipewire"), "pipewire-0").is_socket()
