"""Reads the engine's analyser, and keeps it at work only while a page is open."""

import contextlib
from collections.abc import Iterator
from typing import cast

import numpy as np

from talkover.dsp.engine.spectrum_meter import BANDS, CURVES, SPECTRUM_METER, SpectrumMeter
from talkover.realtime.jack.supervisor import Supervisor

SILENT_POWER = 1e-12


class Spectrum:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._watchers = supervisor, 0

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        self._watchers += 1
        try:
            yield
        finally:
            self._watchers -= 1
            if not self._watchers and (analyser := self._analyser()) is not None:
                analyser.watched = False

    def curves(self) -> list[list[int]]:
        """In tenths of a dB."""
        power = np.zeros((CURVES, BANDS), np.float32)
        if (analyser := self._analyser()) is not None:
            analyser.watched, power = True, analyser.power  # every time, since a new rate or server has a new engine
        return (100 * np.log10(np.fmax(power, SILENT_POWER))).astype(int).tolist()

    def _analyser(self) -> SpectrumMeter | None:
        host = self._supervisor.host
        return cast(SpectrumMeter, host.engine.states[SPECTRUM_METER]) if host else None
