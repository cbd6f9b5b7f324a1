"""Splitting by direction beside the hard split."""

import time
from collections.abc import Iterator

import numpy as np

from talkover.dsp.directions.hard import framing_at
from talkover.dsp.directions.segments import split_segment
from talkover.dsp.native.records import Floats
from talkover.tools.demo.song import song
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.job import time_split
from talkover.tools.offline.split_directions import find_method

FILE_RATE_HZ = 44100
EXCERPT_S, EXCERPTS_IN_A_SONG = 12, 20


def _cpu_s(name: str, mix: Floats) -> float:
    method, start_s = find_method(name), time.process_time()
    split_segment(mix, framing_at(FILE_RATE_HZ), method)
    return time.process_time() - start_s


def measure() -> Iterator[Figure]:
    excerpt = np.add(*song(FILE_RATE_HZ, EXCERPT_S))
    name = f"Directions of {EXCERPT_S * EXCERPTS_IN_A_SONG // 60} minutes, 44.1 kHz"
    yield from time_split(name, "directions", excerpt, EXCERPTS_IN_A_SONG, FILE_RATE_HZ)
    hard_s = _cpu_s("hard", excerpt)
    for method in ("wiener", "tasnet"):
        yield Figure(f"CPU for {EXCERPT_S} s, {method}", "s", _cpu_s(method, excerpt), "hard", hard_s)
