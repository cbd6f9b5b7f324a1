"""The live engine, for numpy arrays. This is the public interface: any other module may change in any release."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from talkover.dsp.core.full_scale import check_scale
from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import check_mics, find_parameter
from talkover.presets.library import DEFAULT_PRESET, load_preset

__all__ = ["Processor", "TalkoverError"]

_OR_MICS = ", or several microphones as mics=[first, second]"


class Processor:
    """A preset, by name or file, with any of its values changed. Use each processor from one thread at a time.

    processor = Processor("broadcast", {"mixer.clarity": 12})
    show = processor(music, 48000, mic=voice)
    """

    def __init__(
        self, preset: str | os.PathLike[str] = DEFAULT_PRESET, values: Mapping[str, Value] | None = None
    ) -> None:
        self._values = load_preset(os.fspath(preset)).over()
        self._engine: Engine | None = None
        self._channels_first = True
        for name, value in (values or {}).items():
            self[name] = value

    def __getitem__(self, name: str) -> Value:
        return self._values[find_parameter(name).name]

    def __setitem__(self, name: str, value: Value) -> None:
        """In a stream, the change is ramped as it is on air."""
        parameter = find_parameter(name)
        self._values[parameter.name] = parameter.check(value)
        if self._engine:
            self._engine.set(self._values)

    def latency_samples(self, sample_rate: float) -> int:
        """How late a stream's output is: 0 unless `engine.latency` is `frame` or `master.lookahead` is on."""
        return Engine(_whole_hz(sample_rate), self._values).latency_samples

    def reset(self) -> None:
        """Forget the audio so far. The values stay."""
        self._engine = None

    def return_music(self) -> None:
        """In a stream, bring the music back now. It stays until somebody starts a new phrase."""
        if self._engine:
            self._engine.return_music()

    def process(
        self,
        audio: ArrayLike,
        sample_rate: float,
        *,
        mic: ArrayLike | None = None,
        mics: Sequence[ArrayLike] | None = None,
        cart: ArrayLike | None = None,
        reset: bool = True,
    ) -> Floats:
        """The programme with the microphone mixed in: float32 in the programme's layout, as long as the longest.

        Arrays hold floats, as (samples,), (channels, samples) or (samples, channels), with one or two channels.
        `mics` takes up to four in place of `mic`, and mixes them automatically. `cart` holds jingles and effects.
        With `reset` they are a whole recording, and latency is compensated. Without, they are a stream's next block.
        """
        rate_hz, given = _whole_hz(sample_rate), _as_array(audio, "audio")
        programme, self._channels_first = self._as_frames(given, "audio")
        voices = [self._as_frames(_as_array(voice, name), name)[0] for name, voice in _named(mic, mics).items()]
        jingles = None if cart is None else self._as_frames(_as_array(cart, "cart"), "cart")[0]
        if reset or not self._engine or self._engine.graph.hop.geometry.rate_hz != rate_hz:
            self._engine = Engine(rate_hz, self._values, mics=max(len(voices), 1), cart=jingles is not None)
            if not reset:
                self._engine.wake_all()  # so that no later change holds a stream up while it compiles
        if len(voices) > self._engine.mics:
            raise TalkoverError(
                f"a stream cannot grow to {len(voices)} microphones; give them all from its first block"
            )
        if jingles is not None and not self._engine.has_cart:
            raise TalkoverError("a stream cannot gain a cart; give one, if only a silent one, from its first block")
        late = self._engine.latency_samples if reset else 0
        frames = max(len(part) for part in (programme, jingles, *voices) if part is not None) + late
        programme, *voices = (_padded(part, frames) for part in (programme, *voices))
        jingles = None if jingles is None else _padded(jingles, frames)
        mix = self._engine.process(programme, voices, cart=jingles)[0][late:]
        if programme.shape[1] == 1:
            mix = mix.mean(axis=1, keepdims=True)
        if late:
            self.reset()
        return np.array(mix[:, 0] if given.ndim == 1 else mix.T if self._channels_first else mix, order="C")

    __call__ = process

    def _as_frames(self, audio: np.ndarray, name: str) -> tuple[Floats, bool]:
        """(samples, channels), and whether it came the other way. A tiny block is taken to lie as the last did."""
        if audio.dtype.kind != "f":
            raise TalkoverError(f"{name} holds {audio.dtype}; give floats, with full scale at 1")
        check_scale(audio, name)
        if audio.ndim == 1:
            return audio[:, None], self._channels_first
        could_be_channels = [size in (1, 2) for size in audio.shape]
        if audio.ndim != 2 or not any(could_be_channels):
            raise TalkoverError(
                f"{name} has the shape {audio.shape}; give one or two channels{_OR_MICS * (name == 'mic')}"
            )
        channels_first = self._channels_first if all(could_be_channels) else could_be_channels[0]
        return audio.T if channels_first else audio, channels_first


def _as_array(audio: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(audio)
    except ValueError as error:
        raise TalkoverError(
            f"{name} has rows of different lengths; give one array{_OR_MICS * (name == 'mic')}"
        ) from error


def _padded(audio: Floats, frames: int) -> Floats:
    return np.pad(audio, ((0, frames - len(audio)), (0, 0)))


def _named(mic: ArrayLike | None, mics: Sequence[ArrayLike] | None) -> dict[str, ArrayLike]:
    if mics is None:
        return {} if mic is None else {"mic": mic}
    if mic is not None:
        raise TalkoverError("give mic or mics, not both")
    check_mics(len(mics))
    return {f"mics[{index}]": voice for index, voice in enumerate(mics)}


def _whole_hz(sample_rate: float) -> int:
    if not np.isfinite(sample_rate):
        raise TalkoverError(f"{sample_rate} is not a sample rate")
    return round(sample_rate)
