"""Two more inputs, added to the programme 3 dB down: a connection has no gain, and a surround fold-down needs one.

They are registered only when a player has a centre or surround channels. Audio thread.
"""

from talkover.dsp.engine.graph import Block
from talkover.dsp.engine.ports import IN_L
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Floats, Integers, Record, floats, integers
from talkover.realtime.jack.libjack import port_buffer

FOLD_PORTS = ("fold_L", "fold_R")
FOLD_GAIN = 0.5**0.5  # ITU-R BS.775
LONGEST_PERIOD = 8192  # frames, in jackd and in PipeWire


class Fold(Record):
    ports: Integers = integers(2)  # written by Python; 0 until they are registered
    sums: Floats = floats(2 * LONGEST_PERIOD)  # an input's buffer may be another client's, so it is never written


@kernel
def fold_in(fold: Fold, block: Block) -> None:
    for side in range(2):
        if fold.ports[side] and block.frames <= LONGEST_PERIOD:
            buffer = port_buffer(fold.ports[side], block.frames)
            if buffer:
                front, folded = samples_at(block.buffers[IN_L + side], block.frames), samples_at(buffer, block.frames)
                total = fold.sums[side * LONGEST_PERIOD :]
                for n in range(block.frames):
                    total[n] = front[n] + FOLD_GAIN * folded[n]
                block.buffers[IN_L + side] = total.ctypes.data
