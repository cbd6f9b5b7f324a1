"""A microphone's strip on voices that have been spoiled in known ways."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, signal

from talkover.dsp.core.hop import Node
from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.voice_activity import VOICE_ACTIVITY
from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.strip.node import STRIP
from talkover.tools.lab.score.measures import RATE_HZ, estoi, loudness_lufs
from talkover.tools.lab.score.recordings import choose_recordings, excerpt

VOICE_LUFS, NOISE_DB = -26.0, -75.0
LEARNING_S, SCORED_S, PAUSE_S = 15, 5, 1
SCORED = slice(LEARNING_S * RATE_HZ, (LEARNING_S + SCORED_S) * RATE_HZ)
PAUSE = slice(-PAUSE_S * RATE_HZ // 2, None)
OCTAVES_HZ = 125 * 2 ** np.arange(7)
SPOILED = {"boomy": (0, 250, 9), "thin": (0, 250, -9), "dull": (3000, RATE_HZ, -9)}  # from, to and dB
HISS_HZ, SHARPER_DB, FRAME = 4000, 10, RATE_HZ // 100
ALONE: tuple[Node, ...] = (VOICE_ACTIVITY, STRIP)  # so that nothing else changes the voice


def treated(voice: Floats, values: Mapping[str, Value]) -> Floats:
    return Engine(RATE_HZ, values, ALONE).process(np.zeros((len(voice), 2), np.float32), voice[:, None])[1]


def shaped(voice: Floats, from_hz: float, to_hz: float, gain_db: float) -> Floats:
    hz = fft.rfftfreq(len(voice), 1 / RATE_HZ)
    gains = np.where((hz >= from_hz) & (hz < to_hz), 10 ** (gain_db / 20), 1).astype(np.float32)
    return np.asarray(fft.irfft(fft.rfft(voice) * gains, len(voice)))


def in_a_room(voice: Floats) -> Floats:
    """With a pause at its end, and a faint noise all through."""
    padded = np.pad(voice, (0, PAUSE_S * RATE_HZ))
    return padded + np.random.default_rng(0).normal(0, 10 ** (NOISE_DB / 20), len(padded)).astype(np.float32)


def octave_levels_db(audio: Floats) -> Doubles:
    hz, power = signal.welch(audio, RATE_HZ, nperseg=4096)
    return np.asarray(10 * np.log10((np.abs(np.log2(np.maximum(hz, 1) / OCTAVES_HZ[:, None])) < 0.5) @ power))


def _loss_db(before: Floats, after: Floats) -> float:
    return float(10 * np.log10(np.sum(before**2) / np.sum(after**2)))


def lowcut_figures(voice: Floats) -> dict[str, float]:
    seconds = np.arange(RATE_HZ) / RATE_HZ - 0.25
    thump = np.float32(0.3) * (np.sin(2 * np.pi * 40 * seconds) * np.exp(-np.abs(seconds) / 0.06) * (seconds > 0))
    values = {"mic.lowcut": 80.0}
    return {
        "thump_loss_db": _loss_db(thump, treated(thump, values)),
        "worst_voice_loss_lu": loudness_lufs(voice) - loudness_lufs(treated(voice, values)),
    }


def tone_figures(voice: Floats) -> dict[str, float]:
    """What is left is a share of how far the three voices' octaves were apart."""
    values = {"mic.tone": 100.0}
    before = [in_a_room(shaped(voice, *way)) for way in SPOILED.values()]
    after = [treated(one, values) for one in before]
    apart_db, left_db = (np.ptp([octave_levels_db(one[SCORED]) for one in three], axis=0) for three in (before, after))
    line = in_a_room(shaped(shaped(voice, 0, 300, -60), 3400, RATE_HZ, -60))
    filled_db = octave_levels_db(treated(line, values)[SCORED]) - octave_levels_db(line[SCORED])
    return {
        "tone_left": left_db.sum() / apart_db.sum(),
        "worst_tone_left": left_db.sum() / apart_db.sum(),
        "bass_left": left_db[0] / apart_db[0],
        "treble_left": left_db[-2] / apart_db[-2],
        "worst_pause_raised_db": max(
            (octave_levels_db(now[PAUSE]) - octave_levels_db(was[PAUSE])).max()
            for was, now in zip(before, after, strict=True)
        ),
        "worst_telephone_filled_db": filled_db[[0, -1]].max(),
    }


def deess_figures(voice: Floats) -> dict[str, float]:
    """An s is a frame of 10 ms that is mostly hiss. A vowel is a loud one with next to none, and no s beside it."""
    hiss = voice - shaped(voice, HISS_HZ, RATE_HZ, -200)
    hiss_power, power = (np.mean(part.reshape(-1, FRAME) ** 2, axis=1) for part in (hiss, voice))
    s = (hiss_power > 0.5 * power) & (power > 0.01 * power.mean())
    vowel = (hiss_power < 0.02 * power) & (power > 0.3 * power.mean()) & ~ndimage.binary_dilation(s)
    if not s.any():
        return {}
    sharper = ndimage.uniform_filter1d(s.repeat(FRAME).astype(np.float32), FRAME // 2)
    sharp = voice + sharper * hiss * np.float32(10 ** (SHARPER_DB / 20) - 1)
    was, sharp_was, now, sharp_now = (
        audio.reshape(-1, FRAME)
        for audio in (voice, sharp, *(treated(one, {"mic.deess": 10.0}) for one in (voice, sharp)))
    )
    return {
        "sharp_s_loss_db": _loss_db(sharp_was[s], sharp_now[s]),
        "own_s_loss_db": _loss_db(was[s], now[s]),
        "worst_vowel_change_db": np.abs(
            octave_levels_db(sharp_now[vowel].ravel()) - octave_levels_db(sharp_was[vowel].ravel())
        )[:-1].max(),
    }


def score_cases(speech: Path, count: int, values: Mapping[str, Value]) -> Iterator[dict[str, float]]:
    """`values` are those whose harm to an unspoiled voice is scored."""
    strip = {name: value for name, value in values.items() if name in ("mic.lowcut", "mic.tone", "mic.deess")}
    for path in choose_recordings(speech, count):
        voice = excerpt(path, LEARNING_S + SCORED_S, 1, VOICE_LUFS)
        figures = lowcut_figures(voice) | tone_figures(voice) | deess_figures(voice)
        yield figures | {"estoi_voice_alone": estoi(voice, treated(voice, strip))}
