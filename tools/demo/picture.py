"""The before-and-after spectrogram."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from talkover.dsp.native.records import Doubles, Floats
from talkover.presets.files import written_whole

WINDOW, STEP = 2048, 512
SHOWN_HZ = np.geomspace(50, 16000, 240)
TICKS_HZ = {100: "100 Hz", 1000: "1 kHz", 10000: "10 kHz"}
RANGE_DB = 42


def _spectrogram_db(audio: Floats, rate_hz: int) -> Doubles:
    """(frequency, time), tilted so that pink noise looks flat, as it sounds."""
    frames = sliding_window_view(audio, WINDOW, axis=0)[::STEP] * np.hanning(WINDOW)
    power = (np.abs(np.fft.rfft(frames)) ** 2).mean(axis=1)
    hz = np.fft.rfftfreq(WINDOW, 1 / rate_hz)
    return 10 * np.log10(np.array([np.interp(SHOWN_HZ, hz, row * hz) for row in power]).T + 1e-9)


def draw_comparison(path: Path, plain: Floats, ours: Floats, voice: Floats, rate_hz: int) -> None:
    """Both recordings on one scale, under the voice that they share."""
    panels = {
        "The voice alone": _spectrogram_db(voice[:, None], rate_hz),
        "Plain sum: the music covers it": _spectrogram_db(plain, rate_hz),
        "Talkover: the voice on top, and the whole song under it": _spectrogram_db(ours, rate_hz),
    }
    top_db = np.percentile(list(panels.values())[1], 99.8)
    figure = Figure(figsize=(11, 5.4), dpi=100, layout="constrained")
    rows = figure.subplots(len(panels), sharex=True, height_ratios=(2, 3, 3))
    for axes, (title, level_db) in zip(rows, panels.items(), strict=True):
        extent = (0, len(plain) / rate_hz, *np.log10(SHOWN_HZ[[0, -1]]))
        image = axes.imshow(
            level_db - top_db, "magma", aspect="auto", origin="lower", extent=extent, clim=(-RANGE_DB, 0)
        )
        axes.set_yticks(np.log10(list(TICKS_HZ)), TICKS_HZ.values())
        axes.set_title(title, loc="left", fontsize=11)
    rows[-1].set_xlabel("seconds")
    figure.colorbar(image, ax=rows, label="dB", aspect=40, pad=0.01)
    with written_whole(path) as draft:
        figure.savefig(draft, format="png")
