"""Real transforms for kernels, by FFTW. Plans are made in Python and run on the audio thread."""

import contextlib
import ctypes
import platform
from functools import cache

import numpy as np
import pyfftw

from talkover.dsp.native.image import link
from talkover.dsp.native.kernels import external, kernel
from talkover.dsp.native.records import ALIGNMENT, Complexes, Floats, Record

# Measured plans differ from one start to the next, and so would the last bit of our samples.
_FFTW_ESTIMATE = 1 << 6


def _version_of(library: ctypes.CDLL) -> str:
    return ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(library, "fftwf_version"))).decode()


def _quickest_library() -> ctypes.CDLL:
    """pyfftw's own FFTW has no NEON. PyDLL keeps the GIL, because the planner is not thread-safe."""
    if platform.machine() == "aarch64":
        with contextlib.suppress(OSError):
            if "neon" in _version_of(installed := ctypes.PyDLL("libfftw3f.so.3")):
                return installed
    return ctypes.PyDLL(pyfftw.pyfftw.__file__)


_library = _quickest_library()
FFTW_VERSION = _version_of(_library)  # such as fftw-3.3.10-neon

_EXECUTE = "void(int64, voidptr, voidptr)"
_execute_forward = external("fftwf_execute_dft_r2c", _EXECUTE)
_execute_inverse = external("fftwf_execute_dft_c2r", _EXECUTE)
link("fftwf_execute_dft_r2c", _library)
link("fftwf_execute_dft_c2r", _library)


class Transform(Record):
    """Both directions for one size. The arrays given to it start on a 64-byte boundary, as a record's do."""

    forward_plan: int
    inverse_plan: int
    length: int
    runs: int  # for the benchmark


def set_up_transform(transform: Transform, size: int) -> None:
    transform.length = size
    transform.forward_plan = _plan("r2c", int(size))
    transform.inverse_plan = _plan("c2r", int(size))


@cache
def _plan(direction: str, size: int) -> int:
    """Plans are few, and are never destroyed: an audio thread may still be inside one."""
    planner = _library[f"fftwf_plan_dft_{direction}_1d"]
    planner.restype = ctypes.c_void_p
    planner.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint]
    source, target = (pyfftw.zeros_aligned(size + 2, np.float32, n=ALIGNMENT) for _ in range(2))
    return int(planner(size, source.ctypes.data, target.ctypes.data, _FFTW_ESTIMATE))


@kernel
def forward(transform: Transform, samples: Floats, spectrum: Complexes) -> None:
    transform.runs += 1
    _execute_forward(transform.forward_plan, samples.ctypes, spectrum.ctypes)


@kernel
def inverse(transform: Transform, spectrum: Complexes, samples: Floats) -> None:
    """Destroys `spectrum`. The samples come out larger by the size of the transform."""
    transform.runs += 1
    _execute_inverse(transform.inverse_plan, spectrum.ctypes, samples.ctypes)
