"""Reads the engine's spectrum meter, and keeps it at work only while a page is open."""

import contextlib
from collections.abc import Iterator

import numpy as np

from talkover.dsp.core.meters import SPECTRUM_BANDS, SPECTRUM_CURVES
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
            if not self._watchers and (host := self._supervisor.host):
                host.engine.watch_spectrum(False)

    def curves(self) -> list[list[int]]:
        """In tenths of a dB."""
        power = np.zeros((SPECTRUM_CURVES, SPECTRUM_BANDS), np.float32)
        if host := self._supervisor.host:
            host.engine.watch_spectrum(True)  # every time, since a new rate or server has a new engine
            power = host.engine.meters().spectrum
        return (100 * np.log10(np.fmax(power, SILENT_POWER))).astype(int).tolist()
