"""MP3 by FFmpeg's build of LAME, which is three times as quick as the one that comes with libsndfile."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np

from talkover.dsp.native.records import Floats

USUAL_QUALITY = 1  # LAME's -V, from 0 to 9; this is about 220 kbit/s for music in stereo
QUALITY_UNIT = 118  # FFmpeg's FF_QP2LAMBDA


@contextlib.contextmanager
def encoding_mp3(path: Path, rate_hz: int, channels: int, kbps: int | None) -> Iterator[Callable[[Floats], None]]:
    """With `kbps` the rate is constant, and every podcast player can seek in it."""
    layout = "mono" if channels == 1 else "stereo"
    options = {"b": f"{kbps}k"} if kbps else {"flags": "+qscale", "global_quality": str(USUAL_QUALITY * QUALITY_UNIT)}
    scale = np.float32(_lames_scale(kbps))
    with av.open(f"file:{path}", "w", "mp3", options={"id3v2_version": "0"}) as file:
        stream, written = file.add_stream("libmp3lame", rate_hz, options, layout=layout), 0
        assert isinstance(stream, av.AudioStream)

        def write(audio: Floats) -> None:
            nonlocal written
            if len(audio):
                frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio.T / scale, np.float32), "fltp", layout)
                frame.sample_rate, frame.pts, written = rate_hz, written, written + len(audio)
                file.mux(stream.encode(frame))

        yield write
        if written:
            file.mux(stream.encode(None))


def _lames_scale(kbps: int | None) -> float:
    """Its presets for constant rates turn the sound down."""
    return 1.0 if not kbps else 0.95 if kbps <= 160 else {192: 0.97, 224: 0.98}.get(kbps, 1.0)
