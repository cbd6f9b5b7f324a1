"""The nodes, in the order they run. The mixers hear the programme as the others leave it; the last two only look."""

from collections.abc import Sequence

from talkover.dsp.balance.denoise import DENOISER
from talkover.dsp.balance.node import BALANCE
from talkover.dsp.core.hop import Node
from talkover.dsp.directions.faders import DIRECTION_FADERS
from talkover.dsp.directions.meter import PAN_METER
from talkover.dsp.master.spectrum_meter import SPECTRUM_METER
from talkover.dsp.mixer.formant import FORMANT_MIXER
from talkover.dsp.mixer.node import MIXER
from talkover.dsp.mixer.room.node import ROOM
from talkover.dsp.mixer.voice_activity import VOICE_ACTIVITY
from talkover.dsp.strip.node import STRIP
from talkover.dsp.vocals.live.node import VOCALS

NODES = (
    VOICE_ACTIVITY,
    DENOISER,
    BALANCE,
    VOCALS,
    DIRECTION_FADERS,
    MIXER,
    FORMANT_MIXER,
    ROOM,
    STRIP,  # its insert comes after the canceller's, which needs a microphone that nothing has changed
    SPECTRUM_METER,
    PAN_METER,
)


def check_order(nodes: Sequence[Node]) -> None:
    """A signal that none of the nodes gives stays at zero, which is allowed."""
    for index, node in enumerate(nodes):
        earlier, later = (
            {signal for other in part for signal in other.gives} for part in (nodes[:index], nodes[index:])
        )
        if wrong := later.intersection(node.needs) | earlier.intersection(node.needs_from_last_hop):
            raise ValueError(f"{node.state.__name__} is on the wrong side of the node that gives {', '.join(wrong)}")
