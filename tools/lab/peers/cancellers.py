"""The echo cancellers that free software uses: SpeexDSP's, and WebRTC's AEC3. Both work at 48 kHz here."""

import ctypes
import shlex
import subprocess
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Protocol

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.mixer.room.response import PARTITIONS
from talkover.dsp.native.records import Floats

RATE_HZ = 48000
TAIL_FRAMES = PARTITIONS * 1024  # as ours
FULL_SCALE = 32767
SPEEX_ECHO_SET_SAMPLING_RATE = 24


class Canceller(Protocol):
    frames: int  # it takes this many at a time
    periods_s: list[float]  # how long each call took

    def __call__(self, heard: Floats, played: Floats, /) -> Floats:
        """The microphone without the echo of `played`, which is stereo."""


def _timed_s(function: Callable[..., object], state: ctypes.c_void_p, arrays: Sequence[np.ndarray]) -> float:
    addresses = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    started_s = time.perf_counter()
    function(state, *addresses)
    return time.perf_counter() - started_s


class Speex:
    frames = 512

    def __init__(self) -> None:
        try:
            self._library = library = ctypes.CDLL("libspeexdsp.so.1")
        except OSError as error:
            raise TalkoverError("SpeexDSP is not installed; run: sudo apt install libspeexdsp1") from error
        library.speex_echo_state_init_mc.restype = ctypes.c_void_p
        self._state = ctypes.c_void_p(library.speex_echo_state_init_mc(self.frames, TAIL_FRAMES, 1, 2))
        library.speex_echo_ctl(self._state, SPEEX_ECHO_SET_SAMPLING_RATE, ctypes.byref(ctypes.c_int(RATE_HZ)))
        weakref.finalize(self, library.speex_echo_state_destroy, self._state)
        self.periods_s: list[float] = []

    def __call__(self, heard: Floats, played: Floats) -> Floats:
        arrays = [np.rint(np.clip(part, -1, 1) * FULL_SCALE).astype(np.int16, "C") for part in (heard, played, heard)]
        self.periods_s.append(_timed_s(self._library.speex_echo_cancellation, self._state, arrays))
        return np.divide(arrays[2], FULL_SCALE, dtype=np.float32)


@cache
def _webrtc_library() -> ctypes.CDLL:
    """WebRTC has no interface for C, so ours is compiled."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("webrtc.cpp"), Path(folder, "webrtc.so")
        run = partial(subprocess.run, capture_output=True, text=True, check=True)
        try:
            flags = shlex.split(run(["pkg-config", "--cflags", "--libs", "webrtc-audio-processing-1"]).stdout)
            run(["c++", "-shared", "-fPIC", "-o", built, source, *flags])
            library = ctypes.CDLL(str(built))
        except (OSError, subprocess.CalledProcessError) as error:
            remedy = "on Debian 13, run: sudo apt install g++ pkgconf libwebrtc-audio-processing-dev"
            raise TalkoverError(f"WebRTC's AEC3 needs webrtc-audio-processing 1 and a compiler; {remedy}") from error
    library.open_canceller.restype = ctypes.c_void_p
    return library


class WebRtc:
    frames = 480

    def __init__(self) -> None:
        self._library = _webrtc_library()
        self._state = ctypes.c_void_p(self._library.open_canceller())
        weakref.finalize(self, self._library.close_canceller, self._state)
        self.periods_s: list[float] = []

    def __call__(self, heard: Floats, played: Floats) -> Floats:
        arrays = [np.clip(part, -1, 1).astype(np.float32, "C") for part in (heard, played.T)]
        self.periods_s.append(_timed_s(self._library.cancel, self._state, arrays))
        return arrays[0]


CANCELLERS: Mapping[str, Callable[[], Canceller]] = {"speex": Speex, "webrtc": WebRtc}
