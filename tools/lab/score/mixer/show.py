"""The mixer through a link at the levels of a show: how steady, how clear, how clean, and how deaf to the room."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import signal

from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.measures import RATE_HZ, estoi, loudness_lufs
from talkover.tools.lab.score.mixer.clips import MASKING, mixed
from talkover.tools.lab.score.mixer.listeners import Listeners, octave_gains_db
from talkover.tools.lab.score.mixer.rivals import rival_mixes
from talkover.tools.lab.score.mixer.scene import NOISE_STARTS_S, Scene, frames_in, true_peaks

OPENING_S = 1.5
SONG_BEFORE_S = 4
SETTLING_S = 3  # what a leveller is given
FIRST_WORDS_S = (0.5, 2.0)

MIDS_HZ = (300, 3000)
STEPS_PER_S, STEPS_PER_WINDOW = 50, 5
STEP_FRAMES = RATE_HZ // STEPS_PER_S
SWELL_DB, DUCKED_DB = 6, 3

NOTCH_HZ, IN_NOTCH_HZ, BESIDE_NOTCH_HZ = (1700, 2700), (2000, 2400), ((1100, 1500), (2900, 3300))


def mid_gains_db(song: Floats, bed: Floats) -> Doubles:
    """What became of the song's middle, step by step."""

    def powers(audio: Floats) -> Doubles:
        mids = signal.sosfilt(signal.butter(4, MIDS_HZ, "bandpass", fs=RATE_HZ, output="sos"), audio, axis=0)
        steps = np.square(mids).reshape(len(audio) // STEP_FRAMES, -1).sum(axis=1)
        return np.convolve(steps, np.ones(STEPS_PER_WINDOW), "same") + 1e-12

    return 10 * np.log10(powers(bed) / powers(song))


def steadiness(gains_db: Doubles, link: slice) -> dict[str, float]:
    start, stop, noise = link.start // STEP_FRAMES, link.stop // STEP_FRAMES, NOISE_STARTS_S * STEPS_PER_S
    ducked = gains_db < np.median(gains_db[start - 2 * STEPS_PER_S : start - STEPS_PER_WINDOW]) - DUCKED_DB
    under_talk_db = gains_db[start + STEPS_PER_S // 2 : stop]
    swells = len(signal.find_peaks(under_talk_db, prominence=SWELL_DB)[0])
    return {
        "swells_per_minute": 60 * STEPS_PER_S * swells / len(under_talk_db),
        "return_s": int(np.append(ducked[stop:noise], False).argmin()) / STEPS_PER_S,
        "false_duck_percent": 100 * float(ducked[noise:].mean()),
    }


def distortion_db(scene: Scene, values: Mapping[str, Value]) -> float:
    """A noise power ratio: both inputs get a deep notch, which only distortion or fast modulation can fill."""
    notch = signal.firwin(2001, NOTCH_HZ, window=("kaiser", 12), fs=RATE_HZ)
    song, mic = signal.oaconvolve(scene.song, notch[:, None], "same"), signal.oaconvolve(scene.mic, notch, "same")
    until = scene.link.stop
    voice, bed = mixed(mic[:until], song[:until] / max(np.abs(song).max(), 1), values)
    hz, power = signal.welch((bed.mean(axis=1, dtype=float) + voice)[scene.link], RATE_HZ, "blackmanharris", 4096)
    inside, *beside = (power[(low < hz) & (hz < high)].mean() for low, high in (IN_NOTCH_HZ, *BESIDE_NOTCH_HZ))
    return float(10 * np.log10(inside / np.mean(beside)))


def off_target(scene: Scene, voice: Floats, out: Floats, target_lufs: float) -> dict[str, float]:
    link, settling = scene.link, frames_in(SETTLING_S)
    first_words = slice(*(link.start + frames_in(seconds) for seconds in FIRST_WORDS_S))
    settled = slice(link.start + settling, link.stop)
    first_db, settled_db = (
        loudness_lufs(voice[part]) - loudness_lufs(scene.mic[part]) for part in (first_words, settled)
    )
    return {
        "worst_song_off_target_lu": abs(loudness_lufs(out[link.stop + settling :]) - target_lufs),
        "worst_link_off_target_lu": abs(loudness_lufs(out[settled]) - target_lufs),
        "worst_first_words_off_db": abs(first_db - settled_db),
    }


class Scored(NamedTuple):
    """Both by the mixer's name: `talkover`, or a rival's."""

    figures: dict[str, dict[str, float]]
    octave_gains_db: dict[str, Doubles]


def score_scene(scene: Scene, values: Mapping[str, Value], target_lufs: float | None, with_rivals: bool) -> Scored:
    song, mic, link = scene
    voice, bed = mixed(mic, song, values)
    clarity_lu, listeners, scored = float(values["mixer.clarity"]), Listeners(mic[link], song[link]), Scored({}, {})
    rivals = rival_mixes(scene, loudness_lufs(voice[link]), clarity_lu) if with_rivals else ()
    opening = slice(link.start, link.start + frames_in(OPENING_S))
    for name, new_voice, new_bed in (("talkover", voice, bed), *rivals):
        scored.octave_gains_db[name] = octave_gains_db(song[link], new_bed[link])
        scored.figures[name] = {
            **listeners.judge(new_voice[link], new_bed[link], clarity_lu),
            **steadiness(mid_gains_db(song, new_bed), link),
            "estoi_opening": estoi(mic[opening], new_voice[opening] + new_bed[opening] @ MASKING),
        }
    out, before = bed + voice[:, None], slice(link.start - frames_in(SONG_BEFORE_S), link.start)
    scored.figures["talkover"] |= {
        "link_below_song_lu": loudness_lufs(out[before]) - loudness_lufs(out[link]),
        "worst_true_peak_db": float(20 * np.log10(true_peaks(out).max() + 1e-10)),
        "worst_distortion_db": distortion_db(scene, values),
        **({} if target_lufs is None else off_target(scene, voice, out, target_lufs)),
    }
    return scored
