"""Of a fader's moves that are waiting together, only the last matters.

Skipping the others, unparsed, keeps us ahead of a flood. Once behind, we would lose the last move: a full socket drops
what is newest.
"""

import math
import struct
from collections.abc import Sequence

from talkover.dsp.parameter_kinds import Number
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.control.osc.addresses import Peer, address_of_fader, address_of_parameter
from talkover.realtime.control.osc.packets import Message, encode

Arrival = tuple[bytes, Peer]

_FLOAT = struct.Struct(">f")
_HEADS_OF_MOVES = {
    encode(Message(address, (0.0,)))[: -_FLOAT.size]
    for name, parameter in PARAMETERS.items()
    if isinstance(parameter, Number)
    for address in (address_of_parameter(name), address_of_fader(name))
}


def without_overtaken_moves(arrivals: Sequence[Arrival]) -> list[Arrival]:
    """Any other packet may read or save a value, so no move overtakes one on its far side."""
    kept: list[Arrival] = []
    later: set[tuple[bytes, Peer]] = set()
    for packet, sender in reversed(arrivals):
        head = packet[: -_FLOAT.size]
        if head not in _HEADS_OF_MOVES or not math.isfinite(_FLOAT.unpack_from(packet, len(head))[0]):
            later.clear()
        elif (head, sender) in later:
            continue
        else:
            later.add((head, sender))
        kept.append((packet, sender))
    return kept[::-1]
