"""The bit rate that a user asks for, and how libsndfile's Vorbis encoder is brought to it."""

import io
import re
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from talkover.dsp.errors import TalkoverError

USUAL_COMPRESSION = 0.1  # libsndfile's one knob, from 0 to 1; this is over 200 kbit/s in stereo
VORBIS_HALVINGS = 10

# By the lowest sample rate of MPEG 1, 2 and 2.5.
MP3_KBPS = {
    32000: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    16000: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    8000: (8, 16, 24, 32, 40, 48, 56, 64),
}

_BITRATE = re.compile(r"([0-9]{1,7}) ?(k(?:b(?:ps|it|its?/s|/s)?)?)?", re.IGNORECASE)


def kbps_of(text: str | None) -> int | None:
    """128, 128k and 128000 are the same."""
    if text is None:
        return None
    if not (found := _BITRATE.fullmatch(text.strip())) or not (number := int(found[1])):
        raise TalkoverError(f"--bitrate takes kbit/s, such as 128 or 128k, not {text[:40]!r}")
    return round(number / 1000) if number >= 6000 and not found[2] else number


def check_kbps(path: Path | str, kbps: int, possible: Sequence[int], sound: str) -> None:
    """`sound` says what is encoded, as in "mono Opus"."""
    if kbps not in possible:
        choice = f"{possible[0]} to {possible[-1]}" if isinstance(possible, range) else ", ".join(map(str, possible))
        raise TalkoverError(f"cannot write {path} at {kbps} kbit/s: for {sound}, --bitrate takes {choice}")


def compression_for(path: Path, container: str, rate_hz: int, channels: int, kbps: int | None) -> float | None:
    """The setting of libsndfile's knob. `container` is its name for the format."""
    if container != "OGG":
        if kbps:
            raise TalkoverError(
                f"--bitrate does not apply to {path}, which is lossless; write an .mp3, .m4a, .opus or .ogg"
            )
        return None
    return _vorbis(path, rate_hz, channels, kbps) if kbps else USUAL_COMPRESSION


def check_mp3_kbps(path: Path, rate_hz: int, kbps: int) -> None:
    possible = next(row for lowest_hz, row in MP3_KBPS.items() if rate_hz >= lowest_hz)
    check_kbps(path, kbps, possible, f"MP3 at {rate_hz} Hz")


def _vorbis(path: Path, rate_hz: int, channels: int, kbps: int) -> float:
    """Vorbis takes a quality. This finds the one whose nominal rate is `kbps`."""

    def nominal_kbps(level: float) -> int:
        soundfile.write(trial := io.BytesIO(), np.zeros((1, channels)), rate_hz, format="OGG", compression_level=level)
        return round(struct.unpack_from("<i", trial.getvalue().partition(b"\1vorbis")[2], 13)[0] / 1000)

    low, high = 0.0, 1.0
    if not (possible := range(max(nominal_kbps(high), 1), nominal_kbps(low) + 1)):
        raise TalkoverError(f"cannot write {path}: Vorbis has no bit rates at {rate_hz} Hz; leave out --bitrate")
    check_kbps(path, kbps, possible, f"{'mono' if channels == 1 else 'stereo'} Vorbis at {rate_hz} Hz")
    for _ in range(VORBIS_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if nominal_kbps(middle) >= kbps else (low, middle)
    return low
