"""Spreads the steps of all nodes over the first half of each hop, so that no small period gets them all. Audio thread.

Steps read only the finished past, so when one runs has no effect on what it computes.
"""

from talkover.dsp.core.hop import Hop, Node
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.machine import call
from talkover.dsp.native.records import Integers, Record, address_of, integers

MAX_STEPS = 64


class Schedule(Record):
    count: int
    done: int
    functions: Integers = integers(MAX_STEPS)
    states: Integers = integers(MAX_STEPS)


def add_node(schedule: Schedule, node: Node, state: Record) -> None:
    for step in node.steps:
        schedule.functions[schedule.count] = step.address
        schedule.states[schedule.count] = address_of(state)
        schedule.count += 1


@kernel
def run_due_steps(schedule: Schedule, hop: Hop, position: int) -> None:
    due = min(schedule.count, position * schedule.count // (hop.geometry.hop // 2))
    while schedule.done < due:
        call(schedule.functions[schedule.done], (schedule.states[schedule.done], hop))
        schedule.done += 1
