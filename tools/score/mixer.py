"""The mixer against a ducker that is tuned, case by case, to be exactly as intelligible."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from talkover.dsp.engine import Engine
from talkover.dsp.parameter import Value
from talkover.dsp.records import Floats
from talkover.tools.score.ffmpeg import filter_with_ffmpeg
from talkover.tools.score.measures import RATE_HZ, Change, estoi
from talkover.tools.score.recordings import choose_recordings, excerpt

CASE_S = 10
MUSIC_LUFS = -28
VOICE_UNDER_LU = (0, 6, 12)
KEY_GAIN = 8
THRESHOLDS_OVER_VOICE = 2.0 ** np.arange(1, -8, -1)
MASKING = np.array([0.75, 0.25], np.float32)  # the mid, and half the side: sound from elsewhere hides a voice less


def score_cases(speech: Path, music: Path, cases: int, values: Mapping[str, Value]) -> Iterator[dict[str, float]]:
    pairs = zip(choose_recordings(speech, cases), choose_recordings(music, cases), strict=True)
    for case, (speech_path, music_path) in enumerate(pairs):
        under_lu = VOICE_UNDER_LU[case % len(VOICE_UNDER_LU)]
        voice = excerpt(speech_path, CASE_S, 1, MUSIC_LUFS - under_lu)
        figures = _score(voice, excerpt(music_path, CASE_S, 2, MUSIC_LUFS), values)
        yield figures | {f"estoi_mic_{under_lu}_under": figures["estoi"]}


def _score(voice: Floats, music: Floats, values: Mapping[str, Value]) -> dict[str, float]:
    engine = Engine(RATE_HZ, values)
    late = engine.latency_samples
    mix, new_voice = engine.process(np.pad(music, ((0, late), (0, 0))), np.pad(voice, (0, late))[:, None])
    new_voice, new_music = new_voice[late:], (mix - new_voice[:, None])[late:]
    ours, to_voice, to_music = (
        estoi(voice, new_voice + new_music @ MASKING),
        Change(voice, new_voice),
        Change(music, new_music),
    )

    rivals = [music, *(_ducked(music, voice, share) for share in THRESHOLDS_OVER_VOICE)]
    trials = sorted(((estoi(voice, voice + bed @ MASKING), Change(music, bed)) for bed in rivals), key=lambda t: t[0])

    def ducker(figure: str) -> float:
        return float(np.interp(ours, [clarity for clarity, _ in trials], [getattr(to, figure) for _, to in trials]))

    # Anybody can turn the microphone up, so the voice's lift is counted against our music.
    return {
        "estoi": ours,
        "estoi_plain_sum": estoi(voice, voice + music @ MASKING),
        "estoi_voice_alone": estoi(voice, new_voice),
        "voice_colour_db": to_voice.colour_db,
        "music_colour_db": to_music.colour_db,
        "voice_lift_lu": to_voice.loudness_lu,
        "music_change_lu": to_music.loudness_lu,
        "louder_than_ducker_lu": to_music.loudness_lu - to_voice.loudness_lu - ducker("loudness_lu"),
        "fuller_than_ducker_db": to_music.fullness_db - to_voice.loudness_lu - ducker("fullness_db"),
        "pumping_db": to_music.pumping_db,
        "ducker_pumping_db": ducker("pumping_db"),
    }


def _ducked(music: Floats, voice: Floats, threshold_over_voice: float) -> Floats:
    """ffmpeg's sidechain compressor, at a presenter's pace: it recovers about 15 dB a second."""
    threshold = np.clip(KEY_GAIN * threshold_over_voice * np.sqrt(np.mean(voice**2)), 0.001, 1)
    graph = (
        "asplit[a][b];[a]pan=stereo|c0=c0|c1=c1[music];[b]pan=stereo|c0=c2|c1=c2[key];[music][key]"
        f"sidechaincompress=level_sc={KEY_GAIN}:threshold={threshold}:ratio=8:attack=40:release=1200"
    )
    return filter_with_ffmpeg(graph, np.column_stack([music, voice]))
