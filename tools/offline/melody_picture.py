"""The melody over the song's spectrogram. However long the song, it keeps a bounded number of columns."""

import warnings
from pathlib import Path

import numpy as np

from talkover.dsp.core.spectrogram import TINY, Framing, hop_at
from talkover.dsp.vocals.segments import Piece

HOPS_PER_WINDOW = 8
MAX_COLUMNS = 4000
SHOWN_HZ = np.geomspace(60, 4000, 440)
NOTES_HZ = {f"C{octave}": 440 * 2 ** (octave - 4.75) for octave in range(2, 8)}
RANGE_DB = 50


class MelodyPicture:
    def __init__(self, rate_hz: int) -> None:
        self._framing = Framing(rate_hz, hop_at(rate_hz), HOPS_PER_WINDOW)
        self._hops, self._hops_per_column = 0, 1
        self._levels, self._f0_hz = np.zeros((0, len(SHOWN_HZ))), np.zeros(0)

    def add(self, piece: Piece) -> None:
        shown = slice(-self._hops % self._hops_per_column, len(piece.f0_hz), self._hops_per_column)
        magnitudes = np.abs(self._framing.analyse((piece.vocals + piece.accompaniment).mean(axis=1))[shown])
        hz = self._framing.frequencies_hz()
        self._levels = np.vstack([self._levels, *(np.interp(SHOWN_HZ, hz, column) for column in magnitudes)])
        self._f0_hz = np.append(self._f0_hz, piece.f0_hz[shown])
        self._hops += len(piece.f0_hz)
        if len(self._f0_hz) > MAX_COLUMNS:
            self._levels, self._f0_hz = self._levels[::2], self._f0_hz[::2]
            self._hops_per_column *= 2

    def save(self, path: Path, title: str) -> None:
        from matplotlib.figure import Figure  # half a second to import, and most splits draw nothing

        levels = self._levels if self._hops else np.zeros((1, len(SHOWN_HZ)))
        level_db = 20 * np.log10(levels.T * np.sqrt(SHOWN_HZ)[:, None] + TINY)  # pink noise looks flat
        column_s, top_db = self._hops_per_column * self._framing.hop_s, np.percentile(level_db, 99.9)
        figure = Figure(figsize=(16, 6), dpi=100, layout="constrained")
        axes = figure.subplots()
        extent = (-column_s / 2, (len(levels) - 0.5) * column_s, np.log2(SHOWN_HZ[0]), np.log2(SHOWN_HZ[-1]))
        axes.imshow(level_db - top_db, "gray_r", aspect="auto", origin="lower", extent=extent, clim=(-RANGE_DB, 0))
        sung = np.flatnonzero(self._f0_hz)
        axes.plot(sung * column_s, np.log2(self._f0_hz[sung]), ".", color="orangered", markersize=3)
        axes.set_yticks(np.log2(list(NOTES_HZ.values())), [f"{note}  {hz:.0f} Hz" for note, hz in NOTES_HZ.items()])
        axes.set_xlabel("seconds")
        axes.set_title(title, loc="left", parse_math=False)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a letter that the font lacks
            figure.savefig(path, format="png")
