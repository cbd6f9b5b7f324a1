"""What intelligibility costs in fullness of the music, for the mixer and its rivals."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.parameter_kinds import Value
from talkover.presets.files import written_whole
from talkover.tools.lab.bench.chart import OURS
from talkover.tools.lab.score.measures import Change, estoi, loudness_lufs
from talkover.tools.lab.score.mixer.clips import MASKING, THRESHOLDS_OVER_VOICE, draw_cases, mixed
from talkover.tools.lab.score.mixer.duckers import broadband, multiband

CLARITIES_DB = (0.0, 3.0, 6.0, 10.0, 14.0, 18.0)
LSP_THRESHOLDS_OVER_VOICE = 4 * THRESHOLDS_OVER_VOICE  # it cuts deeper than the ducker does at the same one
FADER_GAINS = np.logspace(0, -1.2, 7, dtype=np.float32)
COLOURS = {"Talkover": OURS, "ffmpeg ducker": "#2f6db5", "LSP multiband": "#3d9970", "Music fader": "#8a9099"}

Curves = dict[str, Doubles]  # rows of (the change of the music's fullness against the voice in dB, ESTOI)


def trace_cases(speech: Path, music: Path, cases: int, values: Mapping[str, Value]) -> Iterator[Curves]:
    for _, voice, bed in draw_cases(speech, music, cases):
        settings = (
            [mixed(voice, bed, {**values, "mixer.clarity": clarity_db}) for clarity_db in CLARITIES_DB],
            [(voice, broadband(bed, voice, share)) for share in THRESHOLDS_OVER_VOICE[:-1]],
            [(voice, multiband(bed, voice, share)) for share in LSP_THRESHOLDS_OVER_VOICE],
            [(voice, gain * bed) for gain in FADER_GAINS],
        )
        yield {
            name: np.array([_point(voice, bed, *result) for result in results])
            for name, results in zip(COLOURS, settings, strict=True)
        }


def _point(voice: Floats, music: Floats, new_voice: Floats, new_music: Floats) -> tuple[float, float]:
    change_db = Change(music, new_music).fullness_db - loudness_lufs(new_voice) + loudness_lufs(voice)
    return change_db, estoi(voice, new_voice + new_music @ MASKING)


def draw_curves(path: Path, cases: list[Curves]) -> None:
    figure = Figure(figsize=(8, 4.6), dpi=100, layout="constrained")
    axes = figure.subplots()
    for name, colour in COLOURS.items():
        axes.plot(*np.mean([case[name] for case in cases], axis=0).T, "o-", color=colour, label=name, markersize=4)
    axes.set_xlabel("Change of the music's fullness against the voice, dB")
    axes.set_ylabel("Intelligibility, ESTOI")
    axes.set_title("Up and to the right is better", loc="left", fontsize=11)
    axes.grid(alpha=0.3)
    axes.legend()
    with written_whole(path) as draft:
        figure.savefig(draft, format="png")
