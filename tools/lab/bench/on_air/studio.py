"""What a whole talk studio costs, beside one plug-in that only ducks the music."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.realtime.jack.host import host_entries
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import at_a_table, talking
from talkover.tools.lab.bench.on_air.start import TURNS, cpu_percent
from talkover.tools.lab.peers import lsp
from talkover.tools.lab.peers.jalv import jalv
from talkover.tools.lab.rig.running import Running, running
from talkover.tools.live.compiling import compile_now
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

MICS = 3
STUDIO = ("stream", "--studio", f"--mics={MICS}", "--set=mic.denoise=20")  # the preset brings the strips
PORTS = ("in_L", "in_R", "mic_L", "mic2", "mic3", "cart_L", "cart_R")


def busiest_moment() -> Floats:
    """A track for each of PORTS: music, two presenters at a table, a caller and a jingle, all at once."""
    tracks = talking()
    presenters, caller = at_a_table(tracks)[:, [2, 4]], np.roll(tracks[:, 2], len(tracks) // 2)
    return np.column_stack([tracks[:, :2], presenters, caller, tracks[::-1, :2]])


def _finish_starting(talkover: Running) -> None:
    """The web server and the recorder load their libraries after the audio has started, and only once."""
    talkover.load_page()
    wait_until(lambda: talkover.ask("/recording/take").arguments[0], "the first take")


def measure() -> Iterator[Figure]:
    """The two take turns."""
    compile_now(host_entries(MICS, studio=True))  # or a part would still be missing while we measure
    ours, theirs = [], []
    with PrivateServer(RATE_HZ, PERIOD_FRAMES, lockstep=False) as server, tempfile.TemporaryDirectory() as folder:
        for _ in range(TURNS):
            with (
                Tape(busiest_moment(), 0, server.name, looping=True) as tape,
                running(server, *STUDIO, f"--record={folder}") as talkover,
            ):
                for track, port in enumerate(PORTS, 1):
                    tape.connect(f"player:{track}", f"talkover:{port}")
                tape.roll()
                _finish_starting(talkover)
                ours.append(cpu_percent(talkover.process.pid))
            with (
                Tape(talking(), 2, server.name, looping=True) as tape,
                jalv(server, tape, lsp.LV2_URI, Path(folder), lsp.LV2_CONTROLS) as process,
            ):
                tape.roll()
                theirs.append(cpu_percent(process.pid))
    yield Figure("Whole process, a studio that records", "%", median(ours), f"jalv with {lsp.NAME}", median(theirs))
