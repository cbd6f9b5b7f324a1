"""Which codec the new sound gets: one that suits the container, and holds the layout."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import av
from av.audio.stream import AudioStream

from talkover.tools.audio.containers.opening import codec_of
from talkover.tools.audio.layouts import LOW_FREQUENCY, Layout

FALLBACK_RATE_HZ = 48000
AC3_KBPS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640)  # ATSC A/52
CHANNEL_KBPS = {"aac": (16, 256), "libopus": (6, 256), "ac3": (32, 640), "eac3": (32, 256)}  # the least and the most
MOST_AAC_BITS_PER_SAMPLE = 6


class Encoder(NamedTuple):
    name: str
    sample_format: str
    layouts: tuple[str, ...] = ()  # those that players know it in, smallest first; empty for any
    most_channels: int = 64
    bits_per_channel_s: int = 0  # 0 is lossless
    options: Mapping[str, str] = {}

    def holds(self, layout: Layout) -> bool:
        return len(layout) <= self.most_channels and (not self.layouts or name_of(layout) in self.layouts)

    def rate_for(self, rate_hz: int) -> int:
        rates_hz = av.Codec(self.name, "w").audio_rates
        return rate_hz if not rates_hz or rate_hz in rates_hz else FALLBACK_RATE_HZ

    def bit_rate(self, layout: Layout) -> int:
        return self.bits_per_channel_s * _full_channels(layout)

    def possible_kbps(self, layout: Layout, rate_hz: int) -> Sequence[int]:
        least, most = (kbps * _full_channels(layout) for kbps in CHANNEL_KBPS[self.name])
        if self.name == "aac":
            most = min(most, MOST_AAC_BITS_PER_SAMPLE * rate_hz * len(layout) // 1000)
        return [kbps for kbps in AC3_KBPS if kbps >= least] if self.name == "ac3" else range(least, most + 1)

    def nearest_layout(self, layout: Layout) -> Layout:
        """The smallest that has a loudspeaker for each channel, with side and back taken as one; or the largest."""
        if self.holds(layout):
            return layout
        known = [tuple(channel.name for channel in av.AudioLayout(name).channels) for name in self.layouts]
        return next(
            (each for each in known if _places(layout) <= _places(each) and len(each) >= len(layout)), known[-1]
        )


_DOLBY = (
    *("mono", "stereo", "2.1", "3.0", "3.0(back)", "3.1", "4.0", "quad(side)"),
    *("4.1", "5.0(side)", "5.1(side)"),
)
_AAC = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1")
_OPUS = ("mono", "stereo", "3.0", "quad", "5.1", "7.1")  # in 5.0 and 6.1, FFmpeg's encoder misplaces the centre
# The default searches take longer than the engine. They and AAC's substitutions serve low bit rates.
AAC = Encoder("aac", "fltp", _AAC, 8, 128_000, {"aac_coder": "fast", "aac_pns": "0", "aac_is": "0", "aac_tns": "0"})
OPUS = Encoder("libopus", "flt", _OPUS, 8, 96_000, {"compression_level": "3"})
AC3, EAC3 = Encoder("ac3", "fltp", _DOLBY, 6, 128_000), Encoder("eac3", "fltp", _DOLBY, 6, 128_000)
ALAC = Encoder("alac", "s32p", ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1(back)", "7.1(wide)"))
FLAC, WAVPACK, PCM = Encoder("flac", "s32", (), 8), Encoder("wavpack", "s32p", (), 28), Encoder("pcm_s24le", "s32")

# For each of FFmpeg's muxers: the encoders for any sound, best first, and those only for sound that had that codec.
# Dolby is kept because a receiver may take nothing else.
ENCODERS = {
    "matroska": ((FLAC, WAVPACK, PCM), (AC3, EAC3)),
    "webm": ((OPUS,), ()),
    "opus": ((OPUS,), ()),
    "mp4": ((AAC, EAC3, FLAC._replace(layouts=("quad", "6.1"))), (AC3, ALAC, OPUS)),
    "mov": ((AAC, PCM), (AC3, EAC3, ALAC)),
    "ipod": ((AAC, ALAC), (AC3,)),
}


def choose_encoder(muxer: str, layout: Layout, old_track: AudioStream | None, lossy: bool = False) -> Encoder:
    """`lossy` is for a user who has named a bit rate."""
    usual, kept = ENCODERS[muxer]
    old_codec = codec_of(old_track) if old_track else ""
    same = tuple(each for each in (*usual, *kept) if each.name.removeprefix("lib") == old_codec)
    if muxer == "mov" and old_codec.startswith("pcm"):  # a file for editing
        same = (PCM,)
    if lossy:
        same, usual = _lossy(same), _lossy(usual) or (OPUS,)
    encoder = next((each for each in (*same, *usual) if each.holds(layout)), usual[0])
    was_lossy = old_track and not old_track.codec_context.codec.lossless
    return FLAC._replace(sample_format="s16") if encoder == FLAC and was_lossy else encoder


def name_of(layout: Layout) -> str:
    return av.AudioLayout("+".join(layout)).name


def _lossy(encoders: tuple[Encoder, ...]) -> tuple[Encoder, ...]:
    return tuple(each for each in encoders if each.bits_per_channel_s)


def _full_channels(layout: Layout) -> int:
    return len([name for name in layout if name not in LOW_FREQUENCY])


def _places(layout: Layout) -> set[str]:
    return {{"SL": "BL", "SR": "BR"}.get(name, name) for name in layout}
