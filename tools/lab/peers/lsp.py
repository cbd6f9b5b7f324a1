"""LSP's multiband sidechain compressor, the free plug-in that comes nearest to the mixer's job."""

from collections.abc import Mapping
from functools import cache

from talkover.dsp.native.records import Floats
from talkover.tools.lab.peers.ladspa import Plugin

NAME = "LSP sidechain multiband, 8 bands"

SPLITS_HZ = (120, 250, 500, 1000, 2000, 4000, 8000)
CONTROLS = {
    "*FFT graph enable*": 0,  # nobody is looking at its analyser
    "Band filter curves": 0,
    "Compression band enable *": 1,
    **{f"Split frequency {band} *": hz for band, hz in enumerate(SPLITS_HZ, 1)},
    "External sidechain *": 1,  # "enable" in Debian 12, and "source" in 13
    "Sidechain reactivity *": 10,
    "Attack threshold *": 0.003,
    "Attack time *": 12,
    "Release time *": 735,  # 15 dB a second, a presenter's pace
    "Ratio *": 8,
}

# The same for its LV2 build, whose controls go by symbol.
LV2_URI = "http://lsp-plug.in/plugins/lv2/sc_mb_compressor_stereo"
_EACH_BAND = {"sce": 1, "scr": 10, "al": 0.003, "at": 12, "rt": 735, "cr": 8}
LV2_CONTROLS = {
    **dict.fromkeys(("flt", "ife_l", "ife_r", "ofe_l", "ofe_r"), 0),
    **{f"cbe_{band}": 1 for band in range(1, len(SPLITS_HZ) + 1)},
    **{f"sf_{band}": hz for band, hz in enumerate(SPLITS_HZ, 1)},
    **{f"{symbol}_{band}": value for symbol, value in _EACH_BAND.items() for band in range(len(SPLITS_HZ) + 1)},
}


@cache
def _plugin() -> Plugin:
    return Plugin("lsp-plugins*.so", "*/sc_mb_compressor_stereo", "lsp-plugins-ladspa")


def compress(tracks: Floats, rate_hz: int, period: int, changes: Mapping[str, float]) -> tuple[Floats, Floats]:
    """The ducked music and the time of each period, from two tracks of music and two of voice."""
    return _plugin().run({**CONTROLS, **changes}, tracks, rate_hz, period)
