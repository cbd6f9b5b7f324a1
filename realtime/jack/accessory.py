"""What shares the engine's JACK client without being a part of the engine: the recorder, and a MIDI controller."""

from collections.abc import Sequence
from typing import Any

from talkover.dsp.engine.graph import Block
from talkover.dsp.native.kernels import Entry, kernel
from talkover.dsp.native.machine import call
from talkover.dsp.native.records import Integers, Record, address_of, integers

MOST_ACCESSORIES = 4


class Accessory:
    """It outlives every server. The thread that talks to the server calls these methods."""

    step: Entry  # (state, block, graph), for the audio thread, each cycle after the engine
    state: Record

    def join(self, client: Any) -> None:
        """Before the first cycle on a server."""

    def tend(self, client: Any) -> None:
        """About ten times a second."""

    def leave(self) -> None:
        """After the last cycle on a server."""


class Steps(Record):
    count: int
    functions: Integers = integers(MOST_ACCESSORIES)
    states: Integers = integers(MOST_ACCESSORIES)


def set_up_steps(steps: Steps, accessories: Sequence[Accessory]) -> None:
    for index, accessory in enumerate(accessories):
        steps.functions[index], steps.states[index] = accessory.step.address, address_of(accessory.state)
    steps.count = len(accessories)


@kernel
def run_steps(steps: Steps, block: Block, graph: int) -> None:
    for index in range(steps.count):
        call(steps.functions[index], (steps.states[index], block, graph))
