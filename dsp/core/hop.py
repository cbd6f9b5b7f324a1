"""What the steps of one hop share: the recent past, its spectra, the controls, and the masks that nodes write."""

from dataclasses import dataclass
from typing import Any, Protocol

from talkover.dsp.core.controls import Controls
from talkover.dsp.core.geometry import MAX_BINS, MAX_HOP, MAX_WINDOW, Geometry
from talkover.dsp.native.kernels import Entry, kernel
from talkover.dsp.native.lanes import LANES
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

MID, SIDE, MIC = range(3)  # (left + right) / 2, (left - right) / 2, and the microphone
BUSES = 3


class Hop(Record):
    """All audio here is taken before the faders."""

    geometry: Geometry
    controls: Controls
    framed: bool  # the frame renderer is chosen, so masks may have detail as fine as a bin

    # The first `geometry.window` samples are the past, and stand still while steps run. The running hop follows.
    history: Floats = floats(BUSES, MAX_WINDOW + MAX_HOP + 2 * LANES)
    spectrum: Complexes = complexes(BUSES, MAX_BINS)
    power: Floats = floats(BUSES, MAX_BINS)  # adds up to the mean square

    mic_heard: bool  # false in digital silence, when the microphone's power is zero
    programme_heard: bool  # the spectra of mid and side are this hop's; always so when the microphone is heard
    programme_wanted: bool  # a node sets this in every hop to have the programme heard in the next

    only_leak: bool  # the microphone hears nothing but the output, from loudspeakers
    speech: float  # 1 while somebody speaks on air, falling to 0 soon after
    cut_db: float  # for meters: how far the mixer has the music down where speech lives
    lift_db: float

    mask: Floats = floats(BUSES, MAX_BINS)  # amplitude gains; 1 at the start of each hop


class SetUp(Protocol):
    def __call__(self, state: Any, geometry: Geometry, /) -> None: ...


@dataclass(frozen=True)
class Node:
    """Work done once a hop. Each step is an entry `(state, hop)`; steps run in order, spread over half a hop."""

    state: type[Record]
    set_up: SetUp
    steps: tuple[Entry, ...]


@kernel
def multiply_mask(hop: Hop, bus: int, gains: Floats) -> None:
    mask = hop.mask[bus]
    for k in range(hop.geometry.bins):
        mask[k] *= gains[k]
