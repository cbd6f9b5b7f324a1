"""A picture of what a link does to each octave of the song."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from talkover.dsp.native.records import Doubles
from talkover.presets.files import written_whole
from talkover.tools.lab.bench.chart import OURS
from talkover.tools.lab.score.mixer.listeners import OCTAVES_HZ

LINES = {
    "talkover": ("Talkover", OURS),
    "fader": ("A perfect fader", "#8a9099"),
    "ffmpeg": ("ffmpeg's ducker", "#2f6db5"),
    "lsp": ("LSP's multiband", "#3d9970"),
}


def draw_octaves(path: Path, cases: Sequence[Mapping[str, Doubles]]) -> None:
    """Each case holds the octaves' gains of one or more mixers. Their mean is bold, and our single cases are faint."""
    figure = Figure(figsize=(8, 4.2), dpi=100, layout="constrained")
    axes = figure.subplots()
    axes.plot(np.transpose([case["talkover"] for case in cases]), color=OURS, alpha=0.2, linewidth=1)
    for name, (label, colour) in LINES.items():
        if name in cases[0]:
            axes.plot(np.mean([case[name] for case in cases], axis=0), "o-", color=colour, label=label, linewidth=2)
    axes.set_xticks(
        range(len(OCTAVES_HZ)), [f"{hz / 1000:g} kHz" if hz >= 1000 else f"{hz + 0.1:.0f} Hz" for hz in OCTAVES_HZ]
    )
    axes.set_ylabel("Gain, dB")
    axes.set_ylim(top=0)
    axes.set_title("The song under a link, octave by octave", loc="left", fontsize=11)
    axes.grid(alpha=0.3)
    axes.legend(ncols=len(LINES), loc="upper center")
    with written_whole(path) as draft:
        figure.savefig(draft, format="png")
