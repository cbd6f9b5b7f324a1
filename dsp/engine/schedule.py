"""Spreads the nodes' steps over each hop, so that a small period gets only some. Audio thread.

They read only the finished past, so when one runs has no effect on what it computes. Plain steps have the first half of
the hop, late steps wait for the middle, and closing steps have the second half.
"""

from talkover.dsp.core.hop import Hop
from talkover.dsp.native.kernels import Entry, entry, kernel
from talkover.dsp.native.machine import ask, call, load_acquire, store_release
from talkover.dsp.native.records import Integers, Record, address_of, integers

MAX_CALLS = 64


class Calls(Record):
    """A list of entries `(state, hop)`, each with its state."""

    count: int
    functions: Integers = integers(MAX_CALLS)
    states: Integers = integers(MAX_CALLS)


class Schedule(Record):
    steps: Calls
    first_late: int
    first_closing: int
    done: int


def add_call(calls: Calls, function: Entry, state: Record) -> None:
    calls.functions[calls.count], calls.states[calls.count] = function.address, address_of(state)
    calls.count += 1


@entry
def replace_call(place: int, function: int) -> None:
    """On air. An audio thread that finds the new address at `place` also sees the state that was set up before."""
    store_release(place, function)


@kernel
def _function(calls: Calls, index: int) -> int:
    return load_acquire(calls.functions[index:].ctypes.data)


@kernel
def call_all(calls: Calls, hop: Hop) -> None:
    for index in range(calls.count):
        call(_function(calls, index), (calls.states[index], hop))


@kernel
def any_says_yes(calls: Calls, hop: Hop) -> bool:
    answers = 0
    for index in range(calls.count):
        answers |= ask(calls.functions[index], (calls.states[index], hop))
    return answers != 0


@kernel
def run_due_steps(schedule: Schedule, hop: Hop, position: int) -> None:
    steps, middle = schedule.steps, hop.geometry.hop // 2
    early, closing = schedule.first_late, steps.count - schedule.first_closing
    if position < middle:
        due = min(early, 4 * position * early // (3 * middle))  # the last quarter of the time is for the late ones
    else:
        due = schedule.first_closing + (position - middle) * closing // middle
    while schedule.done < due:
        call(_function(steps, schedule.done), (steps.states[schedule.done], hop))
        schedule.done += 1
