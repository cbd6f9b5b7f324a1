"""The first pass: how loud each input is, block by block, and when the detector hears speech in a microphone."""

from array import array
from collections.abc import Callable
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple

import numpy as np

from talkover.dsp.core.geometry import HOPS_PER_WINDOW
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.loudness import FileMeter, Levels, block_frames
from talkover.tools.audio.reader import AudioReader
from talkover.tools.offline.two_pass.blocks import Flags, fitted
from talkover.tools.offline.two_pass.inputs import Inputs, Source
from talkover.tools.offline.two_pass.listener import Listener


class Recording(NamedTuple):
    name: str
    frames: int  # with the silence before it, but for the programme
    levels: Levels  # of the file's own channels
    powers: Floats  # as the engine hears it, in stereo
    speech: Flags


class Survey(NamedTuple):
    programme: Recording | None
    mics: list[Recording]
    carts: list[Recording]


def survey(inputs: Inputs, label: str) -> Survey:
    sources = [source for source in (inputs.programme, *inputs.mics, *inputs.carts) if source]
    with ExitStack() as stack:
        readers = [stack.enter_context(source.open(inputs.rate_hz)) for source in sources]
        lengths = [reader.frames for reader in readers]
        advance = stack.enter_context(console.progress(label, None if None in lengths else sum(filter(None, lengths))))

        def measured(source: Source, is_voice: bool = False, start_s: float | None = None) -> Recording:
            start_frames = round((source.start_s if start_s is None else start_s) * inputs.rate_hz)
            return _measure(readers.pop(0), start_frames, is_voice, advance)

        return Survey(
            inputs.programme and measured(inputs.programme, start_s=0.0),
            [measured(mic, is_voice=True) for mic in inputs.mics],
            [measured(cart) for cart in inputs.carts],
        )


def _measure(reader: AudioReader, start_frames: int, is_voice: bool, advance: Callable[[float], None]) -> Recording:
    meter, frames = FileMeter(reader.rate_hz, reader.layout), 0
    listener = _BlockListener(reader.rate_hz, reader.channels) if is_voice else None
    whole_blocks, rest = divmod(start_frames, block_frames(reader.rate_hz))
    for audio in chain([np.zeros((rest, reader.channels), np.float32)], reader.pieces()):
        meter.add(audio)
        if listener:
            listener.add(audio)
        frames += len(audio)
        advance(len(audio))
    levels = meter.levels()
    powers, speech = (
        listener.finish() if listener else (levels.powers * (1 + (reader.channels == 1)), np.zeros(0, bool))
    )

    def placed(values: np.ndarray) -> np.ndarray:
        return np.pad(fitted(values, len(levels.powers)), (whole_blocks, 0))

    levels_in_place = Levels(placed(levels.powers), placed(levels.peaks))
    return Recording(reader.name, start_frames + frames - rest, levels_in_place, placed(powers), placed(speech))


class _BlockListener:
    """From hops to blocks."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._listener, self._block, self._channels = Listener(rate_hz, channels), block_frames(rate_hz), channels
        self._first_hop, self._waiting = 0, np.zeros((2, 0), np.float32)  # of the block that is not whole yet
        self._powers, self._speech = array("f"), array("f")

    def add(self, audio: Floats) -> None:
        found = np.concatenate([self._waiting, self._listener.hear(audio)], axis=1)
        middles = (self._first_hop + np.arange(found.shape[1]) + 1 - HOPS_PER_WINDOW // 2) * self._listener.hop
        blocks = middles.clip(0) // self._block - len(self._powers)
        whole = int((blocks < blocks.max(initial=0)).sum())
        self._first_hop, self._waiting = self._first_hop + whole, found[:, whole:]
        for means, row in zip((self._powers, self._speech), found, strict=True):
            means.extend(np.bincount(blocks[:whole], row[:whole]) / np.bincount(blocks[:whole]))

    def finish(self) -> tuple[Floats, Flags]:
        self.add(np.zeros((3 * self._block, self._channels), np.float32))
        return np.frombuffer(self._powers, np.float32), np.frombuffer(self._speech, np.float32) > 0.5
