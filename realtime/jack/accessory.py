"""What shares the engine's JACK client without being a part of the engine: the recorder, and a MIDI controller."""

from collections.abc import Sequence
from typing import Any

from talkover.dsp.engine.graph import Block
from talkover.dsp.native.kernels import Entry, entry, kernel
from talkover.dsp.native.machine import call, load_acquire
from talkover.dsp.native.records import Integers, Record, address_of, integers
from talkover.realtime.jack.connector import Connector

MOST_ACCESSORIES = 4


class Accessory:
    """It outlives every server. `join`, `tend` and `leave` are for the thread that talks to the server."""

    step: Entry  # (state, block, graph), for the audio thread, each cycle after the engine
    entries: Sequence[Entry]  # those that Python calls, to be compiled before going on air
    state: Record

    async def serve(self) -> None:
        """Its work in the event loop, until that is cancelled."""

    def join(self, client: Any) -> None:
        """Before the first cycle on a server."""

    def tend(self, connector: Connector) -> None:
        """About ten times a second."""

    def leave(self) -> None:
        """After the last cycle on a server."""


@entry
def count_at(address: int) -> int:
    """For Python: all that the audio thread wrote before it released this count can be read after it."""
    return load_acquire(address)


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
