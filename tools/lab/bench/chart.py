"""The benchmark's CPU figures as a picture."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib import figure

from talkover.dsp.errors import TalkoverError
from talkover.presets.files import written_whole
from talkover.tools.lab.bench.figure import Figure

OURS, THEIRS = "#d9541e", "#8a9099"


def cpu_bars(figures: Sequence[Figure]) -> dict[str, tuple[float, str]]:
    """Each peer, over the rows that were measured beside it. One that differs from row to row fits no single bar."""
    bars: dict[str, tuple[float, str]] = {}
    for row in figures:
        if row.unit == "%" and row.theirs and all(row.theirs == to.theirs for to in figures if to.peer == row.peer):
            bars.setdefault(row.peer, (row.theirs, THEIRS))
            bars[f"Talkover: {row.name.removeprefix('CPU, ')}"] = (row.ours, OURS)
    return bars


def draw_cpu(path: Path, figures: Sequence[Figure]) -> None:
    if not (bars := cpu_bars(figures)):
        raise TalkoverError("these parts measure no CPU beside a peer, so there is no chart; add mixer or balance")
    chart = figure.Figure(figsize=(8, 0.8 + 0.32 * len(bars)), dpi=100, layout="constrained")
    axes, (percents, colours) = chart.subplots(), zip(*bars.values(), strict=True)
    axes.bar_label(axes.barh(list(bars), percents, color=colours), fmt="%.2f", padding=3)
    axes.set_xlabel("% of one core at 48 kHz; less is better")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    with written_whole(path) as draft:
        chart.savefig(draft, format="png")
