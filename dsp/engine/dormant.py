"""Steps that a first start need not wait for.

Most do nothing at all until certain parameters leave their defaults, and so need no code until then.
"""

from collections.abc import Mapping

from talkover.dsp.balance.denoise import denoise, prepare_denoiser
from talkover.dsp.balance.node import (
    apply_faders,
    locate_voice,
    prepare_network,
    separate_by_nmf,
    separate_neurally,
    steer_to_voice,
    weigh_sources,
)
from talkover.dsp.core.hop import Hop
from talkover.dsp.directions.faders import fade_directions
from talkover.dsp.directions.meter import follow_field
from talkover.dsp.master.spectrum_meter import follow_spectrum
from talkover.dsp.mixer.formant import mix_by_formants
from talkover.dsp.mixer.room.node import cancel_loudspeakers, limit_gains, work_on_room
from talkover.dsp.native.kernels import Entry, entry
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import DEFAULTS
from talkover.dsp.strip.node import PARAMETER_NAMES as STRIP_NAMES
from talkover.dsp.strip.node import treat_microphones
from talkover.dsp.vocals.live.node import hear_song, mask_singer, prepare_singer, track_singer

# How the names of those parameters begin.
WAKERS: Mapping[Entry, str | tuple[str, ...]] = {
    treat_microphones: STRIP_NAMES,
    denoise: "mic.denoise",
    prepare_denoiser: "mic.denoise",
    steer_to_voice: "balance.",
    separate_neurally: "balance.",
    separate_by_nmf: "balance.method",
    weigh_sources: "balance.",
    apply_faders: "balance.",
    locate_voice: "balance.",
    prepare_network: "balance.",
    hear_song: "vocals.",
    track_singer: "vocals.",
    mask_singer: "vocals.",
    prepare_singer: "vocals.",
    fade_directions: "direction.",
    mix_by_formants: "mixer.method",
    work_on_room: "mics.speakers",
    cancel_loudspeakers: "mics.speakers",
    limit_gains: "mics.speakers",
    follow_spectrum: (),
    follow_field: (),
}

# These also run at the defaults, as soon as their code is there. Until the canceller has come, the room's stable gain
# is 0 dB, so no gain is added that could ring.
LATECOMERS = (work_on_room, cancel_loudspeakers, limit_gains, follow_spectrum, follow_field)


@entry
def rest(_state: int, _hop: Hop) -> None:
    """Keeps the place of a dormant step in the schedule."""


def wakers_of(step: Entry, values: Mapping[str, Value]) -> list[str]:
    """The parameters whose values need this dormant step."""
    return [name for name, value in values.items() if name.startswith(WAKERS[step]) and value != DEFAULTS[name]]


def is_needed(step: Entry, values: Mapping[str, Value]) -> bool:
    """Before these values can go on air."""
    return step not in WAKERS or bool(wakers_of(step, values))


def is_wanted(step: Entry, values: Mapping[str, Value]) -> bool:
    return step in LATECOMERS or is_needed(step, values)
