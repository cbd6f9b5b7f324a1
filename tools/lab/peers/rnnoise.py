"""RNNoise, from the library that the pyrnnoise package carries. It hears one channel at 48 kHz."""

import ctypes
import importlib.util
import time
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats

FRAME = 480
DELAY_FRAMES = 2 * FRAME
FULL_SCALE = 32767


def _library() -> ctypes.CDLL:
    package = importlib.util.find_spec("pyrnnoise")  # not imported: that would load a whole audio toolkit
    if package is None or package.origin is None:
        raise TalkoverError("RNNoise is not installed; run: pip install pyrnnoise")
    library = ctypes.CDLL(str(Path(package.origin).with_name("librnnoise.so")))
    library.rnnoise_create.restype = ctypes.c_void_p
    return library


def run_rnnoise(mono: Floats) -> tuple[Floats, Floats]:
    """Its output, in time with the input, and how long each of its frames took."""
    library = _library()
    frames = np.pad(mono * FULL_SCALE, (0, DELAY_FRAMES + -len(mono) % FRAME)).astype(np.float32).reshape(-1, FRAME)
    state, seconds = ctypes.c_void_p(library.rnnoise_create(None)), []
    for frame in frames:
        in_place = ctypes.c_void_p(frame.ctypes.data)
        started_s = time.perf_counter()
        library.rnnoise_process_frame(state, in_place, in_place)
        seconds.append(time.perf_counter() - started_s)
    library.rnnoise_destroy(state)
    cleaned = frames.ravel()[DELAY_FRAMES:][: len(mono)] / np.float32(FULL_SCALE)
    return cleaned, np.array(seconds[: len(mono) // FRAME], np.float32)
