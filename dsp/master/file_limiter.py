"""The master stage by itself, for files with any number of channels. It always looks ahead. Never on air."""

from collections.abc import Mapping

import numpy as np

from talkover.dsp.core.geometry import MAX_HOP, set_up_geometry
from talkover.dsp.core.hop import Hop
from talkover.dsp.errors import TalkoverError
from talkover.dsp.master.stage import MOST_ROWS, Master, finish_master_hop, run_master, set_up_master, start_master_hop
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Floats, Record, allocate, floats


class Stage(Record):
    hop: Hop  # for its geometry and its controls
    master: Master
    position: int
    rows: Floats = floats(MOST_ROWS, MAX_HOP)


@kernel
def _start_hop(stage: Stage) -> None:
    master = stage.master
    start_master_hop(master, stage.hop, 0.0, 0.0)
    if master.ceiling_target == 1 and master.overload_s == 0:  # a file that stays within full scale passes bit for bit
        master.true_peaks, master.headroom.margin = False, 1.0


@entry
def limit_rows(stage: Stage, address: int, frames: int) -> None:
    """In place, on a row for each channel. One more row gets the gains."""
    geometry, channels, start = stage.hop.geometry, stage.master.channels, 0
    audio = samples_at(address, (channels + 1) * frames)
    while start < frames:
        count = min(frames - start, geometry.hop - stage.position)
        if stage.position == 0:
            _start_hop(stage)
        for row in range(channels):
            copy(audio[row * frames + start : row * frames + start + count], stage.rows[row])
        run_master(stage.master, geometry, stage.position, count, stage.rows[:channels])
        for row in range(channels):
            copy(stage.rows[row, :count], audio[row * frames + start :])
        copy(stage.master.gains[:count], audio[channels * frames + start :])
        start += count
        stage.position = (stage.position + count) % geometry.hop
        if stage.position == 0:
            finish_master_hop(stage.master, geometry)


class FileLimiter:
    def __init__(self, rate_hz: int, channels: int, ceiling_db: float) -> None:
        if channels > MOST_ROWS:
            raise TalkoverError(f"Talkover takes up to {MOST_ROWS} channels, not {channels}")
        self._stage = stage = allocate(Stage)
        set_up_geometry(stage.hop.geometry, rate_hz)
        set_up_master(stage.master, stage.hop.geometry, channels)
        stage.hop.controls.out_ceiling, stage.hop.controls.master_lookahead = ceiling_db, True
        self.latency_samples = int(stage.master.lookahead_samples)
        self._held: dict[str, Floats] = {}

    def process(self, audio: Floats, stems: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """All are (frames, channels). The stems get the delay and the gain of the audio, so they still add up to it."""
        rows = np.empty((self._stage.master.channels + 1, len(audio)), np.float32)
        rows[:-1] = audio.T
        limit_rows(self._stage, rows.ctypes.data, len(audio))
        return rows[:-1].T, {name: (self._delayed(name, stem.T) * rows[-1]).T for name, stem in stems.items()}

    def _delayed(self, name: str, rows: Floats) -> Floats:
        held = self._held.get(name, np.zeros((len(rows), self.latency_samples), np.float32))
        late, self._held[name] = np.split(np.concatenate([held, rows], axis=1), [rows.shape[1]], axis=1)
        return late
