"""Machine code that needs no compiler or linker to run: it is copied into memory, and given a few addresses."""

import ctypes
import hashlib
import json
import struct
from dataclasses import dataclass
from functools import cache
from typing import Self

from talkover.dsp.native.executable import map_code

ADDRESS = struct.Struct("<Q")
OWN_START = ""  # in place of a symbol
_SYSTEM_LIBRARIES = (None, "libm.so.6", "libgcc_s.so.1")  # what LLVM calls of its own accord
_DIGEST_BYTES = hashlib.sha256().digest_size

_linked: dict[str, int] = {}


def link(name: str, library: ctypes.CDLL) -> None:
    """Say where an `external` function is, before the address of an entry that calls it is taken."""
    _linked[name] = _address_in(library, name)


@dataclass(frozen=True)
class Image:
    code: bytes  # with its constants
    start: int  # of the entry
    imports: list[tuple[int, str]]  # the symbol's address is added to the 64 bits at each offset

    def to_bytes(self) -> bytes:
        body = json.dumps([self.start, self.imports]).encode() + b"\n" + self.code
        return hashlib.sha256(body).digest() + body

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        digest, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(body).digest() != digest:
            raise ValueError("the image is damaged")
        header, _, code = body.partition(b"\n")
        return cls(code, *json.loads(header))

    def load(self) -> int:
        """The address of the entry."""
        return map_code(len(self.code), self._placed_at) + self.start

    def _placed_at(self, base: int) -> bytes:
        code = bytearray(self.code)
        for offset, symbol in self.imports:
            address = base if symbol == OWN_START else _linked.get(symbol) or _system_function(symbol)
            ADDRESS.pack_into(code, offset, ADDRESS.unpack_from(code, offset)[0] + address)
        return bytes(code)


@cache
def _library(name: str | None) -> ctypes.CDLL:
    return ctypes.CDLL(name)


def _address_in(library: ctypes.CDLL, name: str) -> int:
    return ctypes.cast(library[name], ctypes.c_void_p).value or 0


def _system_function(name: str) -> int:
    for library in map(_library, _SYSTEM_LIBRARIES):
        if hasattr(library, name):
            return _address_in(library, name)
    raise LookupError(f"a kernel calls {name}, which is neither linked nor in the C library")
