"""Half an hour on air with the faders moving and the state being saved: do memory or latency creep?"""

import itertools
import math
import time
from collections.abc import Iterator

from talkover.dsp.parameter_kinds import Number
from talkover.dsp.parameters import DEFAULTS, PARAMETERS
from talkover.realtime.control.osc.addresses import address_of_parameter
from talkover.realtime.control.osc.packets import Message, encode
from talkover.tools.doctor.stopwatch import PERIOD_FRAMES, RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.mixer import talking
from talkover.tools.lab.bench.on_air.live import delay_samples
from talkover.tools.lab.rig.running import Running, private_home, running
from talkover.tools.live.private_server import PrivateServer
from talkover.tools.live.tape import Tape

MINUTES = 30
MOVES_PER_S = 100
FADERS = [name for name, parameter in PARAMETERS.items() if isinstance(parameter, Number)]


def measure() -> Iterator[Figure]:
    with private_home(), PrivateServer(RATE_HZ, PERIOD_FRAMES) as server, running(server, "--remember") as talkover:
        yield Figure("Added latency before the soak", "samples", delay_samples(server, "talkover"))
        with Tape(talking(), 2, server.name, looping=True) as tape:
            tape.insert("talkover")
            tape.roll()
            resident_mb = [_busy_minute(talkover) for _ in range(MINUTES)]
        for name in FADERS:
            talkover.osc.send(encode(Message(address_of_parameter(name), (DEFAULTS[name],))))
        yield Figure(f"Added latency after {MINUTES} minutes", "samples", delay_samples(server, "talkover"))
        yield Figure("Resident memory after the first minute", "MB", resident_mb[0])
        yield Figure("Its greatest growth since", "MB", max(resident_mb) - resident_mb[0])
        yield Figure("Reconnections", "", talkover.status().reconnections)


def _busy_minute(talkover: Running) -> float:
    """Every fader sweeps its whole length, each at its own pace. Gives the memory at the end."""
    started_s = time.monotonic()
    for count, (index, name) in zip(range(60 * MOVES_PER_S), itertools.cycle(enumerate(FADERS))):
        time.sleep(max(started_s + count / MOVES_PER_S - time.monotonic(), 0))
        position = 0.5 + 0.5 * math.sin(time.monotonic() * (0.2 + 0.07 * index))
        talkover.osc.send(encode(Message(f"{address_of_parameter(name)}/fader", (position,))))
    return talkover.resident_mb()
