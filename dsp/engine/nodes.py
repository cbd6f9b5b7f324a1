"""The nodes, in the order they run. The mixers hear the programme as the others leave it; the last two only look."""

from talkover.dsp.balance.node import BALANCE
from talkover.dsp.directions.faders import DIRECTION_FADERS
from talkover.dsp.directions.meter import PAN_METER
from talkover.dsp.engine.spectrum_meter import SPECTRUM_METER
from talkover.dsp.mixer.adaptive import ADAPTIVE_MIXER
from talkover.dsp.mixer.formant import FORMANT_MIXER
from talkover.dsp.mixer.leak import LEAK
from talkover.dsp.mixer.voice_activity import VOICE_ACTIVITY
from talkover.dsp.vocals.live.node import VOCALS

NODES = (
    VOICE_ACTIVITY,
    BALANCE,
    VOCALS,
    DIRECTION_FADERS,
    ADAPTIVE_MIXER,
    FORMANT_MIXER,
    LEAK,
    SPECTRUM_METER,
    PAN_METER,
)
