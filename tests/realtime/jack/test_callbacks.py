import numpy as np
import pytest

from talkover.dsp.engine.ports import INPUTS, SLOTS, ports_for
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import allocate
from talkover.realtime.jack.callbacks import Shared, silence_if_incomplete

PORTS = ports_for(2, direct=True)


@entry
def is_silenced(shared: Shared) -> int:
    return silence_if_incomplete(shared)


@pytest.mark.parametrize("missing", [None, "in_L", "mic2", "out_L", "voice"])
def test_a_port_with_no_buffer_leaves_silence_in_the_outputs_and_not_the_last_period(missing):
    shared, buffers = allocate(Shared), np.ones((SLOTS, 64), np.float32)
    shared.block.frames = 64
    for name, slot in PORTS.items():
        shared.ports[slot], shared.block.buffers[slot] = 1, 0 if name == missing else buffers[slot].ctypes.data
    assert is_silenced(shared) == bool(missing)
    silent = {name for name, slot in PORTS.items() if not buffers[slot].any()}
    assert silent == {name for name, slot in PORTS.items() if missing and slot >= INPUTS and name != missing}
