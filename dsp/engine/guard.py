"""Runs after each node, and undoes what a fault in it would do to the others and to the air. Audio thread.

No input is known to cause one. But a NaN in a mask would stay in the state of every later node.
"""

from numpy import float32

from talkover.dsp.core.hop import BUSES, LARGEST_GAIN, Hop
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Floats, Record, address_of

LARGEST_SAMPLE = float32(1e12)
WORD_BYTES = 4


class Guard(Record):
    state: int  # the addresses of a node's state, and of a copy from before it first ran
    fresh_state: int
    words: int


def set_up_guard(guard: Guard, state: Record, fresh_state: Record) -> None:
    guard.state, guard.fresh_state = address_of(state), address_of(fresh_state)
    guard.words = state.dtype.itemsize // WORD_BYTES


@entry
def guard_node(guard: Guard, hop: Hop) -> None:
    """A gain that is no number becomes what it was as the hop started, and the node starts again."""
    signals = hop.speech + hop.duck + hop.stable_gain_db + hop.cut_db + hop.lift_db
    signals += hop.voice.gain_db + hop.voice.compression + hop.voice.level_lufs
    sound = abs(signals + hop.mic_gains.sum()) < LARGEST_GAIN and not hop.late_fault
    for bus in range(BUSES):
        sound &= peak_of(hop.mask[bus, : hop.geometry.bins]) < LARGEST_GAIN
    if sound:
        return
    for bus in range(BUSES):
        for k in range(hop.geometry.bins):
            if not abs(hop.mask[bus, k]) < LARGEST_GAIN:
                hop.mask[bus, k] = hop.late_mask[bus, k]
    hop.speech = hop.duck = hop.cut_db = hop.lift_db = 0.0
    hop.voice.gain_db = hop.voice.compression = hop.voice.level_lufs = 0.0
    if not abs(hop.stable_gain_db) < LARGEST_GAIN:  # it is smoothed in place, so no restart would mend it
        hop.stable_gain_db = 0.0
    hop.mic_gains[:] = hop.mic_shares[:] = 1
    hop.late_fault = False
    copy(samples_at(guard.fresh_state, guard.words), samples_at(guard.state, guard.words))
    hop.meters.node_restarts += 1


@kernel
def silence_faults(samples: Floats) -> None:
    """For the sum, so that nothing but numbers reaches the master stage and the host."""
    if not peak_of(samples) < LARGEST_SAMPLE:
        for n in range(len(samples)):
            if not abs(samples[n]) < LARGEST_SAMPLE:
                samples[n] = 0
