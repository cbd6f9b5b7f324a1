"""How loud a sample can be and still be audio."""

import numpy as np

from talkover.dsp.errors import TalkoverError

LOUDEST_AUDIO = 64.0  # +36 dBFS. Beyond it is garbage, which would hold the limiter down for a second.
MOST_STRAYS, MOST_STRAY_SHARE = 16, 0.01


def check_scale(audio: np.ndarray, name: str) -> None:
    """Strays can be bridged, but not floats that were scaled like integers."""
    if np.sum((np.abs(audio) > LOUDEST_AUDIO) & np.isfinite(audio)) > MOST_STRAYS + MOST_STRAY_SHARE * audio.size:
        raise TalkoverError(f"{name} is more than 36 dB over full scale; scale its samples so that full scale is 1")
