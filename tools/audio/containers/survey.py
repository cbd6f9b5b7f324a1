"""A look through a track before it is decoded. A broadcast changes its layout and its dialnorm with the programme."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import av
from av.audio.stream import AudioStream
from av.stream import Discard

from talkover.tools.audio.containers import dolby
from talkover.tools.audio.containers.opening import codec_of, open_container

CHANGING_FORMATS = ("mpegts", "mpeg", "wtv", "aac", "loas")  # and Dolby changes in any
PACKETS_APART = 8  # about a quarter of a second
LEAST_SHARE = 0.25  # more channels are worth having if they fill this much; then an advertisement does not decide


class Shape(NamedTuple):
    channels: int
    rate_hz: int
    layout: str


class Survey(NamedTuple):
    rate_hz: int
    layout: av.AudioLayout
    dolby_header: dolby.DolbyHeader | None = None
    dialnorm_changes: bool = False


def survey_file(path: Path, track: AudioStream) -> Survey:
    is_dolby = codec_of(track) in dolby.CODECS
    if not is_dolby and track.container.format.name not in CHANGING_FORMATS:
        return Survey(track.sample_rate, track.layout)
    found: Counter[tuple[Shape, dolby.DolbyHeader | None]] = Counter()
    with open_container(path) as container, contextlib.suppress(av.FFmpegError):
        for stream in container.streams:
            stream.discard = Discard.default if stream.index == track.index else Discard.all
        packets: Iterable[av.Packet] = container.demux(track.index)
        for packet in itertools.islice(packets, 0, None, PACKETS_APART):
            with contextlib.suppress(av.FFmpegError):
                header = dolby.dolby_header(bytes(packet)) if is_dolby else None
                found.update((_shape_of(frame), header) for frame in packet.decode())
    if not found:
        return Survey(track.sample_rate, track.layout)
    shapes = Counter(shape for shape, _ in found.elements())
    least = min(LEAST_SHARE * shapes.total(), max(shapes.values()))
    chosen = max(shape for shape, count in shapes.items() if count >= least)
    usual_header = next(header for (shape, header), _ in found.most_common() if shape == chosen)
    dialnorms = {header.dialnorm_db for (_, header), count in found.items() if header and count > 1}
    return Survey(chosen.rate_hz, av.AudioLayout(chosen.layout), usual_header, len(dialnorms) > 1)


def survey_pipe(track: AudioStream, packets: Iterable[av.Packet]) -> Survey:
    """Only its start can be known."""
    headers = (dolby.dolby_header(bytes(packet)) for packet in packets) if codec_of(track) in dolby.CODECS else ()
    return Survey(track.sample_rate, track.layout, next(filter(None, headers), None))


def _shape_of(frame: av.AudioFrame) -> Shape:
    return Shape(frame.layout.nb_channels, frame.sample_rate, frame.layout.name)
