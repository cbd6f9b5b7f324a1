"""Channel layouts, by ffmpeg's names for the loudspeakers, and their downmix to stereo."""

import numpy as np

from talkover.dsp.native.records import Floats

Layout = tuple[str, ...]

MONO, STEREO = ("FC",), ("FL", "FR")
LOW_FREQUENCY = ("LFE", "LFE2")

# ITU-R BS.775: centre and surrounds 3 dB down, and no LFE. The others are placed between those.
_LEFT, _RIGHT, _CENTRE, _NOWHERE = (1.0, 0.0), (0.0, 1.0), (0.7071, 0.7071), (0.0, 0.0)
_FAR_LEFT, _FAR_RIGHT, _FAR_CENTRE = (0.7071, 0.0), (0.0, 0.7071), (0.5, 0.5)
DOWNMIX = {  # in the order in which encoders take them
    "FL": _LEFT,
    "FR": _RIGHT,
    "FC": _CENTRE,
    "LFE": _NOWHERE,
    "BL": _FAR_LEFT,
    "BR": _FAR_RIGHT,
    "FLC": (0.9239, 0.3827),
    "FRC": (0.3827, 0.9239),
    "BC": _FAR_CENTRE,
    "SL": _FAR_LEFT,
    "SR": _FAR_RIGHT,
    "TC": _FAR_CENTRE,
    "TFL": _FAR_LEFT,
    "TFC": _FAR_CENTRE,
    "TFR": _FAR_RIGHT,
    "TBL": _FAR_LEFT,
    "TBC": _FAR_CENTRE,
    "TBR": _FAR_RIGHT,
    "DL": _LEFT,
    "DR": _RIGHT,
    "WL": _FAR_LEFT,
    "WR": _FAR_RIGHT,
    "SDL": _FAR_LEFT,
    "SDR": _FAR_RIGHT,
    "LFE2": _NOWHERE,
    "TSL": _FAR_LEFT,
    "TSR": _FAR_RIGHT,
    "BFC": _FAR_CENTRE,
    "BFL": _FAR_LEFT,
    "BFR": _FAR_RIGHT,
    "SSL": _FAR_LEFT,
    "SSR": _FAR_RIGHT,
    "TTL": _FAR_LEFT,
    "TTR": _FAR_RIGHT,
}

_USUAL = {  # up to 8, as FLAC defines them
    1: "FC",
    2: "FL FR",
    3: "FL FR FC",
    4: "FL FR BL BR",
    5: "FL FR FC BL BR",
    6: "FL FR FC LFE BL BR",
    7: "FL FR FC LFE BC SL SR",
    8: "FL FR FC LFE BL BR SL SR",
    10: "FL FR FC LFE BL BR TFL TFR TBL TBR",
    12: "FL FR FC LFE BL BR SL SR TFL TFR TBL TBR",
    16: "FL FR FC BL BR BC SL SR TFL TFC TFR TBL TBC TBR WL WR",
    24: "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR LFE2 TSL TSR BFC BFL BFR",
}


def usual_layout(channels: int) -> Layout:
    """For a file that states none. Empty if there is no custom for that count."""
    return tuple(_USUAL.get(channels, "").split())


def in_encoder_order(layout: Layout) -> Layout:
    return tuple(sorted(layout, key=list(DOWNMIX).index))


def downmix_matrix(layout: Layout) -> Floats:
    """(channels, 2)."""
    return np.array([DOWNMIX[name] for name in layout], np.float32)
