import numpy as np
import pytest

from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.graph import Block, process
from talkover.dsp.engine.ports import ports_for
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import address_of, allocate
from talkover.realtime.jack.handover import Handover, arriving_graph, offer_graph, play


@entry
def play_block(handover: Handover, block: Block) -> None:
    play(handover, block)


@pytest.mark.parametrize("period", [104, 8192])
def test_a_new_engine_takes_over_without_a_gap_or_a_click(period):
    old, new = Engine(48000), Engine(44100, {"in.gain": -20.0})
    handover, block = allocate(Handover), allocate(Block)
    handover.process, handover.playing = process.address, address_of(old.graph)
    offer_graph(handover, new.graph)
    ports = np.zeros((9, 32768 // period * period), np.float32)
    ports[:2] = 0.5
    block.frames = period
    for start in range(0, ports.shape[1], period):
        block.buffers[list(ports_for(direct=True).values())] = [port[start:].ctypes.data for port in ports]
        play_block(handover, block)
    assert (handover.playing, arriving_graph(handover)) == (address_of(new.graph), 0)
    assert (ports[4, 0], ports[5, -1]) == (0.5, pytest.approx(0.05))
    assert np.abs(np.diff(ports[4:])).max() < 0.001
    assert np.array_equal(ports[6:8], ports[4:6]), "the direct outputs cross over too"
