"""The second pass: the inputs go through the engine, and its voice and its music into a spool."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import reduce
from typing import NamedTuple

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.audio.layouts import MONO, STEREO, Layout
from talkover.tools.audio.loudness import FileMeter, Levels
from talkover.tools.audio.reader import PIECE_FRAMES
from talkover.tools.offline.surround import Surround, placing_of
from talkover.tools.offline.two_pass.blocks import amplitude, at_frames
from talkover.tools.offline.two_pass.inputs import Bed, Inputs, Player
from talkover.tools.offline.two_pass.planning.plan import Plan
from talkover.tools.offline.two_pass.prompting import PromptedEngine
from talkover.tools.offline.two_pass.spool import Spool, Tracks

MUSIC, VOICE = "music", "mic"  # the tracks that add up to the show; any others are stems


class Mixed(NamedTuple):
    plain_sum: Levels  # of the inputs as they are
    music: Floats  # powers, as the result will have them
    voice: Floats
    cut_db: Floats
    placing: Floats  # (the voice's channels, the result's)


def mix(
    inputs: Inputs,
    bed: Bed,
    plan: Plan,
    values: Mapping[str, Value],
    stems: bool,
    spool: Spool,
    advance: Callable[[float], None],
) -> Mixed:
    rate_hz, layout = inputs.rate_hz, inputs.layout
    guide = PromptedEngine(rate_hz, values, plan, cart=bool(inputs.carts), mic_stems=stems and len(inputs.mics) > 1)
    engine = Surround(rate_hz, layout, values, len(inputs.mics), guide=guide) if len(layout) > 2 else guide
    wide_layout = layout if len(layout) > 2 else STEREO
    voice_channels = 2 if values["mic.stereo"] and layout != MONO else 1
    to_wide = placing_of(wide_layout, bool(values["mic.stereo"]))
    placing = (
        np.ones((1, 1), np.float32) if layout == MONO else to_wide if voice_channels == 2 else to_wide.sum(0)[None]
    )
    music_meter, voice_meter = FileMeter(rate_hz, layout), FileMeter(rate_hz, voice_channels)

    with closing(_Feed(inputs, bed, plan, wide_layout)) as feed:
        early = engine.latency_samples
        for programme, mics, cart in feed.pieces(plan.frames + early):
            output, parts = engine.process_stems(programme, mics or None, None, cart)
            tracks: Tracks = {MUSIC: _folded(output - placed(parts[VOICE], to_wide), len(layout))}
            for name in parts if stems else [VOICE]:
                tracks[name] = _folded(parts[name], min(len(layout), 2) if name == "cart" else voice_channels)
            tracks = {name: audio[early:] for name, audio in tracks.items()}
            early = max(early - len(output), 0)
            music_meter.add(tracks[MUSIC])
            voice_meter.add(tracks[VOICE])
            spool.write(tracks)
            advance(len(tracks[MUSIC]))
    voice_powers = as_placed(voice_meter.levels(), placing).powers
    return Mixed(feed.meter.levels(), music_meter.levels().powers, voice_powers, guide.cut_db, placing)


def placed(voice: Floats, matrix: Floats) -> Floats:
    """`voice @ matrix`, with each channel in one run of memory."""
    return np.dot(matrix.T, voice.T).T


def as_placed(voice: Levels, matrix: Floats) -> Levels:
    return Levels(voice.powers * np.square(matrix).sum() / len(matrix), voice.peaks * matrix.max())


def _folded(audio: Floats, channels: int) -> Floats:
    return audio if audio.shape[1] == channels else (audio[:, :1] + audio[:, 1:]) / 2


class _Feed:
    """The inputs in their places and at their planned levels. `meter` hears their sum before any gain."""

    def __init__(self, inputs: Inputs, bed: Bed, plan: Plan, layout: Layout) -> None:
        self._plan, rate_hz = plan, inputs.rate_hz
        with ExitStack() as stack:
            self._programme = inputs.programme and stack.enter_context(
                closing(Player(inputs.programme, rate_hz, bed.loops))
            )
            self._mics = [stack.enter_context(closing(Player(mic, rate_hz))) for mic in inputs.mics]
            self._carts = [stack.enter_context(closing(Player(cart, rate_hz))) for cart in inputs.carts]
            self.close = stack.pop_all().close
        widest = max(player.channels for player in (self._programme, *self._mics, *self._carts) if player)
        self.meter = FileMeter(rate_hz, layout if widest > 1 else MONO)
        self._to_layout = placing_of(layout, stereo=False) if widest > 2 else None

    def pieces(self, frames: int) -> Iterator[tuple[Floats, list[Floats], Floats | None]]:
        plan = self._plan
        for first in range(0, max(frames, 1), PIECE_FRAMES):
            count = min(frames - first, PIECE_FRAMES)
            programme = self._programme.read(count) if self._programme else np.zeros((count, 1), np.float32)
            mics, carts = [mic.read(count) for mic in self._mics], [cart.read(count) for cart in self._carts]
            self._measure(programme, [*mics, *carts])
            carts = [cart * amplitude(gain_db) for cart, gain_db in zip(carts, plan.cart_gains_db, strict=True)]
            yield (
                programme * at_frames(plan.programme_gain, first, count, plan.block_frames),
                [mic * amplitude(gain_db) for mic, gain_db in zip(mics, plan.preamps_db, strict=True)],
                reduce(np.add, carts) if carts else None,
            )

    def _measure(self, programme: Floats, others: list[Floats]) -> None:
        rows = np.ascontiguousarray(programme.T)
        for audio in others:
            if self._to_layout is not None:
                audio = placed(np.broadcast_to(audio, (len(audio), 2)), self._to_layout)
            rows = rows + audio.T
        self.meter.add(rows.T)
