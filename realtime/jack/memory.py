"""Keeping what the audio thread touches in memory."""

import ctypes
import mmap
from pathlib import Path

_MCL_CURRENT, _MCL_ONFAULT = 1, 4
_libc = ctypes.CDLL(None)


def lock_memory() -> bool:
    """Keep what is in memory now from being paged out, if the limits allow it. Untouched pages stay on disk."""
    _release_compiler()
    return bool(_libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0)


def _release_compiler() -> None:
    """Loading the cache pulls in 50 MB of LLVM's own code, which the engine never calls. It can be read again."""
    for mapping in Path("/proc/self/maps").read_bytes().splitlines():
        addresses, permissions = mapping.split()[:2]
        if permissions == b"r-xp" and mapping.endswith(b"/libllvmlite.so"):
            start, end = (int(address, 16) for address in addresses.split(b"-"))
            _libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
