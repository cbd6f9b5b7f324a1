"""The bundle's own copy of FFTW.

FFTW keeps one planner for each loaded library. A neighbour in the host may use that planner on any thread, or free it
with every plan, by `fftwf_cleanup`. A copy under another name is another library, and nobody else finds its planner.
"""

import ctypes
import os
from pathlib import Path

from talkover.dsp.errors import TalkoverError

SYSTEM_NAME = "libfftw3f.so.3"
PRIVATE_NAME = "fftw-copy.so.3"  # of the same length, so that it can take the other's place inside the file


class _LinkMap(ctypes.Structure):
    """How `struct link_map` begins, which is what a handle from `dlopen` points to."""

    _fields_ = (("address", ctypes.c_void_p), ("path", ctypes.c_char_p))


def private_fftw() -> bytes:
    """The system's library, but for its soname: by that, the loader would hand our copy to a later neighbour."""
    try:
        handle = ctypes.CDLL(SYSTEM_NAME)._handle
    except OSError as error:
        raise TalkoverError("the plug-in needs FFTW; on Debian, run: sudo apt install libfftw3-single3") from error
    library = Path(os.fsdecode(_LinkMap.from_address(handle).path)).read_bytes()
    return library.replace(f"{SYSTEM_NAME}\0".encode(), f"{PRIVATE_NAME}\0".encode())
