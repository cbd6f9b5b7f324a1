"""Memory that holds code. It is never writable and executable at once, and never unmapped: a thread may be inside."""

import ctypes
import mmap
import os
from collections.abc import Callable

from talkover.dsp.errors import TalkoverError

_RUNNABLE = mmap.PROT_READ | mmap.PROT_EXEC
_MAP_FAILED = ctypes.c_void_p(-1).value

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_void_p
_libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
_libc.mprotect.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
_libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]


def map_code(size: int, code_at: Callable[[int], bytes]) -> int:
    """The address at which `code_at(address)` now lies. Linux flushes the instruction cache for each new page."""
    try:
        try:
            return _as_plain_memory(size, code_at)
        except PermissionError:
            return _as_file(size, code_at)
    except OSError as error:
        raise TalkoverError(
            f"this process may not run the code that it has loaded ({error.strerror}); "
            "allow it executable memory in its service unit, SELinux or AppArmor"
        ) from error


def _as_plain_memory(size: int, code_at: Callable[[int], bytes]) -> int:
    address = _map(size, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1)
    ctypes.memmove(address, code_at(address), size)
    if _libc.mprotect(address, size, _RUNNABLE):
        error = _last_error()
        _libc.munmap(address, size)
        raise error
    return address


def _as_file(size: int, code_at: Callable[[int], bytes]) -> int:
    """As a library is mapped, which systemd's MemoryDenyWriteExecute allows. The file is on no disk."""
    with os.fdopen(os.memfd_create("talkover"), "wb") as file:
        file.truncate(size)
        address = _map(size, _RUNNABLE, mmap.MAP_PRIVATE, file.fileno())
        file.write(code_at(address))
    ctypes.string_at(address, size)  # so that the audio thread is not the first to touch a page
    return address


def _map(size: int, protection: int, flags: int, descriptor: int) -> int:
    if (address := _libc.mmap(None, size, protection, flags, descriptor, 0)) == _MAP_FAILED:
        raise _last_error()
    return int(address)


def _last_error() -> OSError:
    return OSError(number := ctypes.get_errno(), os.strerror(number))
