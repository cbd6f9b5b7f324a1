"""A recording's stereo field as a picture: direction over time, over frequency, and in all."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from talkover.dsp.directions.field import CENTRES_DEGREES, FIELD_DEGREES, SLICE_DEGREES
from talkover.dsp.directions.survey import BAND_EDGES_HZ, DEGREES, STEP_DEGREES, Survey
from talkover.dsp.native.records import Doubles

RANGE_DB = 40
MOST_COLUMNS = 500  # fewer than there are pixels, so that no short sound falls between two
MARKED_HZ = (50, 100, 300, 1000, 3000, 10000)


def _level_db(power: Doubles, full: float) -> Doubles:
    return 10 * np.log10(np.maximum(power / (full or 1.0), 10 ** (-RANGE_DB / 10)))


def _paint(axes: Axes, edges: Doubles, power: Doubles, full: float) -> QuadMesh:
    rows = np.append(DEGREES, FIELD_DEGREES + STEP_DEGREES) - STEP_DEGREES / 2
    return axes.pcolormesh(edges, rows, _level_db(power.T, full), cmap="magma", vmin=-RANGE_DB, vmax=0, rasterized=True)


def save_field_picture(survey: Survey, path: Path, kind: str, title: str) -> None:
    """Levels are against all the power, out-of-phase sound included, so that what little of it passes stays dark."""
    figure = Figure(figsize=(16, 6), dpi=100, layout="constrained")
    over_time, over_frequency, in_all = figure.subplots(1, 3, sharey=True, width_ratios=(6, 3, 1.5))

    moments = len(survey.by_time)
    edges = np.append(np.arange(0, moments, -(-moments // MOST_COLUMNS)), moments)
    by_time = np.add.reduceat(survey.by_time, edges[:-1])
    mesh = _paint(over_time, edges * survey.moment_s, by_time, survey.power / len(by_time))
    over_time.set_xlabel("seconds")
    over_time.set_title(title, loc="left", parse_math=False)
    over_time.set_ylim(FIELD_DEGREES + 1, -1)
    borders = np.arange(0, FIELD_DEGREES + 1, SLICE_DEGREES)
    over_time.set_yticks(borders, ["left 0°", *(f"{border}°" for border in borders[1:-1]), f"right {FIELD_DEGREES}°"])
    over_time.set_yticks(CENTRES_DEGREES, [f"slice {n + 1}" for n in range(len(CENTRES_DEGREES))], minor=True)

    _paint(over_frequency, BAND_EDGES_HZ, survey.by_frequency, survey.power / len(survey.by_frequency))
    over_frequency.set(xscale="log", xlabel="hertz")
    over_frequency.set_xticks(MARKED_HZ, map(str, MARKED_HZ))

    in_all.fill_betweenx(DEGREES, -RANGE_DB, _level_db(survey.by_frequency.sum(axis=0), survey.power), color="indigo")
    in_all.set(xlim=(-RANGE_DB, 0), xlabel="dB of the whole")
    for direction in survey.directions():
        in_all.annotate(
            f"{direction.degrees:g}°", (0, direction.degrees), (3, 0), textcoords="offset points", va="center"
        )
    for border in borders[1:-1]:
        for axes in (over_time, over_frequency, in_all):
            axes.axhline(border, color="grey", linewidth=0.5)
    figure.colorbar(mesh, ax=in_all, label="dB of the mean moment or band")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a letter that the font lacks
        figure.savefig(path, format=kind)
