"""The levels of a show over time, before and after, and how far its music is cut."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.loudness import BLOCK_S, MOMENTARY_BLOCKS
from talkover.tools.offline.two_pass.blocks import Flags, amplitude, fitted, lufs, smoothed
from talkover.tools.offline.two_pass.finishing import Finished
from talkover.tools.offline.two_pass.mixing import Mixed
from talkover.tools.offline.two_pass.planning.plan import Plan
from talkover.tools.offline.two_pass.survey import Survey

MOST_POINTS = 1200
QUIETEST_LUFS = -65
MUSIC_COLOUR = "0.55"


def save_picture(found: Survey, plan: Plan, mixed: Mixed, done: Finished, path: Path, kind: str, title: str) -> None:
    count = len(plan.duck)
    step = -(-count // MOST_POINTS)
    unit, unit_s = ("minutes", 60) if count * BLOCK_S > 300 else ("seconds", 1)
    times, everywhere = np.arange(count)[::step] * BLOCK_S / unit_s, np.ones(count, bool)

    def curve(powers: Floats, shown: Flags = everywhere) -> Floats:
        """The loudness around each point, with a gap where there is nothing to show."""
        window_s = max(2 * MOMENTARY_BLOCKS, 2 * step) * BLOCK_S
        share, total = (smoothed(each, window_s)[::step] for each in (shown.astype("f"), fitted(powers, count) * shown))
        return np.where(share > 0.3, lufs(total / share.clip(0.3)), np.nan)

    heights = (2, 2, 1) if plan.programme_powers.any() else (2, 2)
    figure = Figure(figsize=(12, 1.4 * sum(heights)), dpi=100, layout="constrained")
    before, after, *cuts = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for cut in cuts:
        before.plot(times, curve(plan.programme_powers), color=MUSIC_COLOUR, label="music")
        after.plot(times, curve(mixed.music * amplitude(2 * done.gain_db)), color=MUSIC_COLOUR)
        cut.fill_between(times, 0, -mixed.cut_db[::step], color=MUSIC_COLOUR, linewidth=0)
        cut.set(ylabel="the music's cut, dB")
    for mic, presenter in zip(found.mics, plan.presenters, strict=True):
        name = console.printable(Path(mic.name).name).replace("$", r"\$")
        (line,) = before.plot(times, curve(mic.levels.powers, presenter.speaking), label=f" {name}")
        after.plot(times, curve(done.voice.powers, presenter.speaking), color=line.get_color())
    for axes, label in ((before, "before, LUFS"), (after, "after, LUFS")):
        axes.axhline(done.target_lufs, color="black", linewidth=0.7, linestyle="--", label="target")
        axes.set(ylim=(QUIETEST_LUFS, 0), ylabel=label)
    figure.axes[-1].set(xlim=(0, count * BLOCK_S / unit_s), xlabel=unit)
    before.set_title(console.printable(title), loc="left", parse_math=False)
    before.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderaxespad=0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a letter that the font lacks
        figure.savefig(path, format=kind)
