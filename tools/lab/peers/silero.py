"""Silero VAD, the speech detector that most programs use. It needs no torch here."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats

RATE_HZ, FRAME, CONTEXT, UNITS = 16000, 512, 64, 128
FRAME_S = FRAME / RATE_HZ
SPEECH_STARTS, SPEECH_GOES_ON = 0.5, 0.35  # its own defaults


@cache
def _session() -> Any:
    package = find_spec("silero_vad")
    if not package or not package.origin or not find_spec("onnxruntime"):
        raise TalkoverError("Silero VAD is not installed; run `pip install --no-deps silero-vad onnxruntime`")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(Path(package.origin).parent / "data/silero_vad_16k_sequence.onnx", options)


def speech_probabilities(mono: Floats, rate_hz: int) -> Floats:
    """One for each frame, known when that frame has ended."""
    heard = soxr.resample(mono.astype(np.float32), rate_hz, RATE_HZ)
    heard = np.pad(heard, (CONTEXT, -len(heard) % FRAME))
    frames = np.lib.stride_tricks.sliding_window_view(heard, CONTEXT + FRAME)[::FRAME].copy()
    blank = np.zeros((1, 1, UNITS), np.float32)
    return _session().run(None, {"input": frames, "h": blank, "c": blank})[0]
