"""The track of a container that gets the new sound."""

from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition

from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.containers import dolby
from talkover.tools.audio.containers.decoder import TrackDecoder
from talkover.tools.audio.containers.edits import gapless_tag
from talkover.tools.audio.containers.encoders import Encoder, choose_encoder, name_of
from talkover.tools.audio.encoding.bitrates import check_kbps
from talkover.tools.audio.encoding.dither import Dither
from talkover.tools.audio.layouts import Layout
from talkover.tools.audio.tags.tags import stays_true

AAC_FRAMES = 1024  # in a packet, and in the delay of FFmpeg's encoder
WITH_OBJECTS = ("Atmos", "DTS:X")  # as FFmpeg's profiles name them


class Wanted(NamedTuple):
    rate_hz: int
    layout: Layout
    kbps: int | None


class NewSound:
    """`old` reads the track that it replaces. `name` is the output's."""

    def __init__(self, output: OutputContainer, wanted: Wanted, old: TrackDecoder | None, name: str) -> None:
        rate_hz, layout, kbps = self._wanted = wanted
        encoder = choose_encoder(output.format.name, layout, old.track if old else None, lossy=bool(kbps))
        held, rate_hz = encoder.nearest_layout(layout), encoder.rate_for(rate_hz)
        if held != layout:
            console.note(f"{name} cannot hold the layout {name_of(layout)}, and gets {name_of(held)}")
        if kbps:
            about = f"{name_of(held)} {encoder.name.removeprefix('lib')} at {rate_hz} Hz"
            check_kbps(name, kbps, encoder.possible_kbps(held, rate_hz), about)
        bit_rate = 1000 * kbps if kbps else encoder.bit_rate(held)
        shortcuts = encoder.options if bit_rate >= encoder.bit_rate(held) else {}
        kept = _for_receivers(old, encoder, name) if old else {}
        track = output.add_stream(encoder.name, rate_hz, {**shortcuts, **kept})
        assert isinstance(track, AudioStream)
        track.layout, track.format, track.bit_rate = name_of(held), encoder.sample_format, bit_rate
        track.codec_context.thread_count = 1
        track.disposition = Disposition.default | (old.track.disposition if old else 0)
        if old and old.container.format.name != "ogg":  # there, a track's tags are the file's
            track.metadata.update({field: text for field, text in old.track.metadata.items() if stays_true(field)})
        self.rate_hz, self.frames = rate_hz, 0
        self._track, self._dither = track, Dither() if encoder.sample_format == "s16" else None
        self._is_aac, self._end_s = encoder.name == "aac", Fraction(0)

    def frame_of(self, audio: Floats) -> av.AudioFrame:
        rate_hz, layout, _ = self._wanted
        audio = self._dither.rounded(audio) if self._dither else audio
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio.T), "fltp", name_of(layout))
        frame.sample_rate, frame.time_base = rate_hz, Fraction(1, rate_hz)
        frame.pts, self.frames = self.frames, self.frames + len(audio)
        return frame

    def encode(self, frame: av.AudioFrame | None) -> list[av.Packet]:
        """None is the end."""
        packets = self._track.encode(frame)
        for packet in packets[-1:]:
            self._end_s = ((packet.pts or 0) + (packet.duration or 0)) * packet.time_base
        return packets

    def gapless_tag(self) -> str | None:
        """Ask at the end. Only AAC has one."""
        return gapless_tag(AAC_FRAMES, round(self._end_s * self.rate_hz), AAC_FRAMES) if self._is_aac else None


def _for_receivers(old: TrackDecoder, encoder: Encoder, name: str) -> dict[str, str]:
    """The encoder's options that keep what the old track told a receiver. The rest is noted."""
    if objects := [kind for kind in WITH_OBJECTS if kind in (old.track.profile or "")]:
        console.note(f"{name} gets the channels of the {objects[0]} track, and not its objects")
    if not (header := old.survey.dolby_header):
        return {}
    if encoder.name in dolby.CODECS:
        if old.survey.dialnorm_changes:
            console.note(f"the dialnorm changes on the way; all of {name} gets the most usual, {header.dialnorm_db} dB")
        return header.options()
    header.note_lost(name)
    return {}
