"""Surround through the stereo engine, in three steps. Each takes whole hops, and is late by a fixed time.

1. The centre and each front pair, where dialogue is, go through an engine that only separates. The rest is background.
2. Whatever else the preset does (faders, ducking, levelling) is done to the stereo downmix, and every channel follows
   the change, band by band. So all channels move together, and the image stays.
3. The master stage holds all channels under the ceiling.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from talkover.dsp.engine.engine import Engine
from talkover.dsp.master.file_limiter import FileLimiter
from talkover.dsp.master.stage import LEVELLED_CEILING_DB
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import DEFAULTS
from talkover.tools.audio.layouts import LOW_FREQUENCY, Layout, downmix_matrix

DIALOGUE_CHANNELS = (("FC",), ("FL", "FR"), ("FLC", "FRC"))
SEPARATING_GAINS = ("balance.voice", "balance.background", "vocals.gain")
SEPARATING = (*SEPARATING_GAINS, "balance.method", "vocals.method", "engine.latency", "out.bypass")
HEADROOM_DB = 40.0  # keeps an engine's limiter out of it, however loud the mix is
LFE_IN_DOWNMIX = 0.3  # so that there is a change to follow when nothing else sounds
HOP = 512
QUIET_SHARE = 1e-4  # a band this far under the mean follows the change of the whole
SILENT_POWER = 1e-20


class Surround:
    """Stands in for an `Engine`. Only the last piece may be of a length that is no multiple of `HOP`."""

    def __init__(
        self,
        rate_hz: int,
        layout: Layout,
        values: Mapping[str, Value],
        mics: int,
        *,
        cart: bool = False,
        mic_stems: bool = False,
        guide: Engine | None = None,
    ) -> None:
        """`guide` is an engine for these values, if it is not to be the usual one."""
        separating = {name: values[name] for name in SEPARATING}
        groups = [[layout.index(name) for name in names] for names in DIALOGUE_CHANNELS if set(names) <= set(layout)]
        separates = any(values[name] for name in SEPARATING_GAINS) and not values["out.bypass"]
        self._separators = [(group, Separator(rate_hz, separating)) for group in groups] if separates else []
        self._background_gain = np.float32(10 ** (float(values["balance.background"]) / 20 if separates else 0))
        self._round_the_engine = Delay(self._separators[0][1].latency_samples if self._separators else 0)
        highest_db = LEVELLED_CEILING_DB if values["master.level"] else 0.0
        self._limiter = FileLimiter(rate_hz, len(layout), min(float(values["out.ceiling"]), highest_db))
        self._threads = ThreadPoolExecutor(max(len(self._separators), 1))
        self._follower, self.latency_samples = None, self._round_the_engine.samples
        if mics or cart or any(values[name] != DEFAULTS[name] for name in values.keys() - {*SEPARATING, "out.ceiling"}):
            reference = Separator(rate_hz, separating) if separates else None
            guide = guide or Engine(rate_hz, values, mics=max(mics, 1), cart=cart, mic_stems=mic_stems)
            self._follower = Follower(guide, reference, layout, self.latency_samples)
            self.latency_samples = self._follower.latency_samples
        self.latency_samples += self._limiter.latency_samples
        self._placings = {
            "mic": placing_of(layout, bool(values["mic.stereo"])),
            "cart": placing_of(layout, stereo=True),
        }

    def process_stems(
        self, programme: Floats, mics: list[Floats] | None, _block: int | None, cart: Floats | None = None
    ) -> tuple[Floats, dict[str, Floats]]:
        """Every channel of the output, and the engine's stems of its stereo downmix."""
        frames = len(programme)
        programme, *mics = map(_in_whole_hops, (programme, *(mics or [])))
        mix, stems = self._separated(programme), {"mic": np.zeros((len(programme), 2), np.float32)}
        if self._follower:
            mix, stems = self._follower.process(programme, mics, None if cart is None else _in_whole_hops(cart), mix)
            mix += sum(stems[name] @ placing for name, placing in self._placings.items() if name in stems)
        return self._limiter.process(mix[:frames], {name: stem[:frames] for name, stem in stems.items()})

    def _separated(self, programme: Floats) -> Floats:
        mix = self._round_the_engine.process(programme) * self._background_gain
        parts = [(group, self._threads.submit(each.process, programme[:, group])) for group, each in self._separators]
        for group, part in parts:
            mix[:, group] = part.result()
        return mix


class Separator:
    """An engine without its limiter, for one channel or two."""

    def __init__(self, rate_hz: int, values: Mapping[str, Value]) -> None:
        self._engine = Engine(rate_hz, {**values, "out.gain": -HEADROOM_DB})
        self.latency_samples = self._engine.latency_samples

    def process(self, programme: Floats) -> Floats:
        return self._engine.process(programme)[0][:, : programme.shape[1]] * np.float32(10 ** (HEADROOM_DB / 20))


class Follower:
    """Does to every channel what `guide` does to the downmix beyond `reference`, which only separates."""

    def __init__(self, guide: Engine, reference: Separator | None, layout: Layout, mix_latency: int) -> None:
        self._guide, self._reference = guide, reference
        self._downmix = downmix_matrix(layout)
        self._downmix[[name in LOW_FREQUENCY for name in layout]] = LFE_IN_DOWNMIX
        latencies = guide.latency_samples, reference.latency_samples if reference else 0, mix_latency
        self._delays = [Delay(max(latencies) - latency) for latency in latencies]
        self._stem_delay = StemDelay(self._delays[0].samples + HOP)
        self.latency_samples = max(latencies) + HOP
        self._window = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP)).astype(np.float32)
        self._last_hop = np.zeros((HOP, 4 + len(layout)), np.float32)
        self._overlap: np.ndarray = np.zeros((1, len(layout), HOP), np.float32)

    def process(
        self, programme: Floats, mics: Sequence[Floats], cart: Floats | None, mix: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """`mix` is the separated programme. Gives it changed, and the guide's stems."""
        downmix = programme @ self._downmix
        guided, stems = self._guide.process_stems(downmix, mics, cart=cart)
        music = guided - stems["mic"] - stems.get("cart", 0)
        signals = music, self._reference.process(downmix) if self._reference else downmix, mix
        aligned = np.hstack([delay.process(signal) for delay, signal in zip(self._delays, signals, strict=True)])
        joined, self._last_hop = np.concatenate([self._last_hop, aligned]), aligned[-HOP:]
        spectra = np.fft.rfft(sliding_window_view(joined, 2 * HOP, axis=0)[::HOP] * self._window)
        gains = np.sqrt(_power(spectra[:, :2]) / _power(spectra[:, 2:4]))
        changed = np.fft.irfft(spectra[:, 4:] * gains[:, None]) * self._window
        hops = changed[..., :HOP] + np.concatenate([self._overlap, changed[:-1, :, HOP:]])
        self._overlap = changed[-1:, :, HOP:]
        return hops.transpose(0, 2, 1).reshape(len(mix), -1), self._stem_delay.process(stems)


class Delay:
    def __init__(self, samples: int) -> None:
        self.samples = samples
        self._held: Floats | None = None

    def process(self, audio: Floats) -> Floats:
        held = np.zeros((self.samples, audio.shape[1]), np.float32) if self._held is None else self._held
        late, self._held = np.split(np.concatenate([held, audio]), [len(audio)])
        return late


class StemDelay:
    def __init__(self, samples: int) -> None:
        self._delays = defaultdict[str, Delay](lambda: Delay(samples))

    def process(self, stems: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: self._delays[name].process(stem) for name, stem in stems.items()}


def _in_whole_hops(audio: Floats) -> Floats:
    return np.pad(audio, ((0, -len(audio) % HOP), (0, 0)))


def _power(stereo: np.ndarray) -> Floats:
    """(hops, bins), from (hops, 2, bins), over three neighbouring bins."""
    power = np.pad(np.square(np.abs(stereo)).sum(axis=1), ((0, 0), (1, 1)), "edge")
    floor = QUIET_SHARE * power.mean(axis=1, keepdims=True) + SILENT_POWER
    return power[:, :-2] + power[:, 1:-1] + power[:, 2:] + floor


def placing_of(layout: Layout, stereo: bool) -> Floats:
    """(2, channels): a mono stem is heard in the centre, at the level that it has in stereo."""
    if "FC" in layout and not stereo:
        return np.array([[0.7071 * (name == "FC") for name in layout]] * 2, np.float32)
    return np.array([[name == side for name in layout] for side in ("FL", "FR")], np.float32)
