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
_WITHOUT_LFE = {6: "FL FR FC BC SL SR", 7: "FL FR FC BL BR SL SR", 8: "FL FR FC BL BR BC SL SR"}

HIGHEST_LFE_HZ = 200  # it is mixed to end at 120 Hz
SHORTEST_SPECTRUM_S = 0.05  # less could not tell those two apart
LEAST_SHARE_OVER_LFE, LEAST_POWER_OVER_LFE = 0.2, 1e-7  # more than a filter lets through, and than hiss at -70 dBFS


def usual_layout(channels: int) -> Layout:
    """For a file that states none. Empty if there is no custom for that count."""
    return tuple(_USUAL.get(channels, "").split())


def layout_without_lfe(channels: int) -> Layout:
    """For separate tracks, none of which may be left out or filtered. Empty if there is none for that count."""
    return tuple(_WITHOUT_LFE.get(channels, "").split())


def is_more_than_bass(samples: Floats, rate_hz: int) -> bool:
    """The window keeps a boom that is cut at an edge from passing for a click."""
    if len(samples) < SHORTEST_SPECTRUM_S * rate_hz:
        return False
    window = np.hanning(len(samples))
    powers = 2 * np.square(np.abs(np.fft.rfft(samples * window, norm="forward"))) / np.square(window).mean()
    over = powers[np.fft.rfftfreq(len(samples), 1 / rate_hz) > HIGHEST_LFE_HZ].sum()
    return bool(over > max(LEAST_SHARE_OVER_LFE * powers.sum(), LEAST_POWER_OVER_LFE))


def in_encoder_order(layout: Layout) -> Layout:
    return tuple(sorted(layout, key=list(DOWNMIX).index))


def downmix_matrix(layout: Layout) -> Floats:
    """(channels, 2)."""
    return np.array([DOWNMIX[name] for name in layout], np.float32)
