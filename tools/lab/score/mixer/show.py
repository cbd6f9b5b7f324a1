"""The mixer through a link at the levels of a show: how steady, how clear, how clean, and how deaf to the room."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import signal

from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.measures import RATE_HZ, Change, estoi, loudness_lufs
from talkover.tools.lab.score.mixer.clips import MASKING, mixed
from talkover.tools.lab.score.mixer.scene import NOISE_STARTS_S, Scene, frames_in, true_peaks

OPENING_S = 1.5
SONG_BEFORE_S = 4
SETTLING_S = 3  # what a leveller is given
FADER_DB = np.arange(0.0, -49, -4)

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


def fader_curve(voice: Floats, song: Floats) -> list[float]:
    """The intelligibility at each of FADER_DB."""
    masker = song @ MASKING
    return [estoi(voice, voice + np.float32(10 ** (gain_db / 20)) * masker) for gain_db in FADER_DB]


def beside_a_fader(ours: float, fader: Sequence[float], to_music: Change, lift_lu: float) -> dict[str, float]:
    """The rival is a perfect hand: one gain for the whole link, just as intelligible."""
    rival_db = float(np.interp(ours, fader, FADER_DB)) + lift_lu
    return {
        "estoi": ours,
        "louder_than_fader_lu": to_music.loudness_lu - rival_db,
        "fuller_than_fader_db": to_music.fullness_db - rival_db,
        "music_colour_db": to_music.colour_db,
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


def score_scene(scene: Scene, values: Mapping[str, Value], target_lufs: float | None = None) -> dict[str, float]:
    song, mic, link = scene
    voice, bed = mixed(mic, song, values)
    out, heard = bed + voice[:, None], voice + bed @ MASKING
    opening = slice(link.start, link.start + frames_in(OPENING_S))
    before = slice(link.start - frames_in(SONG_BEFORE_S), link.start)
    ours, lift_lu = estoi(mic[link], heard[link]), loudness_lufs(voice[link]) - loudness_lufs(mic[link])
    figures = {
        **beside_a_fader(ours, fader_curve(mic[link], song[link]), Change(song[link], bed[link]), lift_lu),
        **steadiness(mid_gains_db(song, bed), link),
        "estoi_opening": estoi(mic[opening], heard[opening]),
        "link_below_song_lu": loudness_lufs(out[before]) - loudness_lufs(out[link]),
        "worst_true_peak_db": float(20 * np.log10(true_peaks(out).max() + 1e-10)),
        "worst_distortion_db": distortion_db(scene, values),
    }
    if target_lufs is not None:
        for name, part in (("song", out[link.stop :]), ("link", out[link])):
            figures[f"worst_{name}_off_target_lu"] = abs(loudness_lufs(part[frames_in(SETTLING_S) :]) - target_lufs)
    return figures
