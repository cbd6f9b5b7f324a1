"""The mixer's rivals. Each gives the music as it leaves it, for a threshold relative to the voice's level."""

from collections.abc import Callable

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.tools.lab.peers import lsp
from talkover.tools.lab.peers.ffmpeg import filter_with_ffmpeg
from talkover.tools.lab.score.measures import RATE_HZ

Ducker = Callable[[Floats, Floats, float], Floats]

KEY_GAIN = 8  # keeps the threshold for a quiet voice within what both accept
LSP_PERIOD_FRAMES = 1000


def _threshold(voice: Floats, over_voice: float) -> float:
    return float(np.clip(KEY_GAIN * over_voice * np.sqrt(np.mean(voice**2)), 0.001, 1))


def broadband(music: Floats, voice: Floats, threshold_over_voice: float) -> Floats:
    """ffmpeg's sidechain compressor, at a presenter's pace: it recovers about 15 dB a second."""
    graph = (
        "asplit[a][b];[a]pan=stereo|c0=c0|c1=c1[music];[b]pan=stereo|c0=c2|c1=c2[key];[music][key]sidechaincompress="
        f"level_sc={KEY_GAIN}:threshold={_threshold(voice, threshold_over_voice)}:ratio=8:attack=40:release=1200"
    )
    return filter_with_ffmpeg(graph, np.column_stack([music, voice]))


def multiband(music: Floats, voice: Floats, threshold_over_voice: float) -> Floats:
    """LSP's, at the same pace. A band holds only a part of the voice, so its threshold is 12 dB lower."""
    tracks = np.pad(np.column_stack([music, *[4 * KEY_GAIN * voice] * 2]), ((0, LSP_PERIOD_FRAMES), (0, 0)))
    changes = {"Attack threshold *": _threshold(voice, threshold_over_voice)}
    return lsp.compress(tracks, RATE_HZ, LSP_PERIOD_FRAMES, changes)[0][: len(music)]


DUCKERS: dict[str, Ducker] = {"ffmpeg": broadband, "lsp": multiband}
