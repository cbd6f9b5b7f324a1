"""What the steps of one hop share: the recent past, its spectra, the controls, and the masks that nodes write."""

from dataclasses import dataclass
from typing import Any, Protocol

from numpy import float32

from talkover.dsp.core.controls import Controls
from talkover.dsp.core.geometry import MAX_BINS, MAX_HOP, MAX_WINDOW, Geometry
from talkover.dsp.core.meters import Meters
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import Entry, entry, kernel
from talkover.dsp.native.lanes import WIDE_LANES
from talkover.dsp.native.records import Complexes, Doubles, Floats, Record, complexes, doubles, floats
from talkover.dsp.parameters import MOST_MICS

MID, SIDE, MIC = range(3)  # (left + right) / 2, (left - right) / 2, and the microphone
BUSES = 3

# More rows of the history. Renderers play the first TRACKS, and give the voice's side the microphone's mask.
MIC_SIDE = 3  # with `mic.stereo`
TRACKS = 4
KEY = 4  # the microphone as it is analysed: mono, and before any fader
EACH_MIC = 5  # and on: each microphone after its inserts, before the automixer and its fader

PLAYED_LEFT, PLAYED_RIGHT, PLAYED_VOICE = range(3)  # the main output, and the voice's part of both sides

LARGEST_GAIN = float32(1e4)  # +80 dB: more than all nodes together can ask for


class VoicePlan(Record):
    """What the mixer wants of the gain that the voice meets after its filter, and what came of it."""

    gain_db: float
    compression: float  # 0 to 1
    level_lufs: float  # of the voice as it comes to that gain
    out_power: float  # K-weighted, after it, in the last hop; 0 if it was not at work
    link_lufs: float  # of the voice as it goes out, breaths and all


class CartSignals(Record):
    """What the cart tells the rest of the desk, at the end of each hop. All stay 0 without one."""

    on_air: bool
    music_cut_db: float
    peak: float  # that it has lately added to the sum


class Foresight(Record):
    """What a first pass over files has found, so that no node has to guess it. On air, nothing is known."""

    known: bool
    hops: int  # that have been prompted
    speaker: int  # the microphone whose presenter speaks, or -1
    voice_power: float  # K-weighted: every presenter's, after the trims
    music_lufs: float  # over this link, before the fader; it comes levelled
    trims_db: Doubles = doubles(MOST_MICS)


class Hop(Record):
    """All spectra here are taken before the faders."""

    geometry: Geometry
    controls: Controls  # one snapshot, taken as the hop starts
    meters: Meters
    voice_fader_db: float  # the fader and the mute that the microphone's spectrum has yet to pass
    voice_muted: bool
    only_bleed: bool  # the microphones on air hear nothing but a presenter who is muted
    speaker: int  # the microphone on which somebody last spoke on air, by the automixer
    speaker_off_air: bool  # it has since been muted or faded out
    mics: int
    tracks: int  # BUSES, or TRACKS while the voice has a side
    framed: bool  # the frame renderer is chosen, so masks may have detail as fine as a bin
    piece_start: int  # for inserts: the samples that have just come, counted from the start of the running hop
    piece_samples: int

    # The first `geometry.window` samples are the past, and stand still while steps run. The running hop follows.
    history: Floats = floats(EACH_MIC + MOST_MICS, MAX_WINDOW + MAX_HOP + 2 * WIDE_LANES)
    played: Floats = floats(3, MAX_HOP)  # the running hop as it went out; an insert finds it up to its piece
    spectrum: Complexes = complexes(BUSES, MAX_BINS)
    power: Floats = floats(BUSES, MAX_BINS)  # adds up to the mean square

    mic_heard: bool  # false in digital silence, when the microphone's power is zero
    programme_heard: bool  # the spectra of mid and side are this hop's, because some node needs them
    programme_needed_late: bool  # by a late step of this hop
    mic_needed_late: bool
    late_fault: bool  # a late step has made gains that are no numbers, and asks its guard for a restart

    # Signals: one node gives each, and others declare that they need it.
    only_leak: bool  # the microphone hears nothing but the output, from loudspeakers
    speech: float  # 1 while somebody speaks on air, falling to 0 soon after
    duck: float  # 0 to 1: how far the music is down for the presenter, after attack, hold and release
    stable_gain_db: float  # the most that the microphone's mask may raise it before the room rings; never under 0

    voice: VoicePlan
    foresight: Foresight
    cart: CartSignals

    cut_db: float  # for meters, added up over the nodes: how far the mixer has the music down where speech lives
    lift_db: float

    # How far each microphone's fader has it on air, and the automixer's answer, which is 1 for a lone one.
    mic_on_air: Doubles = doubles(MOST_MICS)
    mic_shares: Doubles = doubles(MOST_MICS)  # amplitude gains, from 0 to 1
    mic_gains: Doubles = doubles(MOST_MICS)  # the same with the trims that match their levels

    mask: Floats = floats(BUSES, MAX_BINS)  # amplitude gains; `late_mask` at the start of each hop
    late_mask: Floats = floats(BUSES, MAX_BINS)  # the late steps' part of them, from one node for each bus; never zero


class SetUp(Protocol):
    def __call__(self, state: Any, geometry: Geometry, /) -> None: ...


@dataclass(frozen=True)
class Node:
    """Work done once a hop. Each step is an entry `(state, hop)`; steps run in order, spread over half a hop.

    `needs_programme` is asked before any node runs. Unless one says yes, the programme is not analysed in that hop.
    Late steps run together at the middle of the hop. The spectra that the node asked for are then taken again, up to
    the newest sample and a little past it (`prediction.py`), so its mask is heard sooner.
    Closing steps are spread over the second half of the hop. They prepare the next one, and write no mask.
    Inserts are the only entries that touch samples. They run in the nodes' order on each piece of a hop as it comes,
    and change `hop.history[EACH_MIC + mic, piece_of(hop)]` in place. While `hop.tracks` is TRACKS, the rows MIC and
    MIC_SIDE hold the first microphone in stereo. The host decides where pieces end, but none crosses the middle of a
    hop. So an insert may take up what its node's steps have found only as a piece starts at 0 or at the middle.
    Signals are named by their fields in `Hop`, and the engine refuses an order of nodes that would get one wrong.
    """

    state: type[Record]
    set_up: SetUp
    steps: tuple[Entry, ...]
    needs_programme: Entry | None = None  # `(state, hop) -> int`
    gives: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()  # as an earlier node gave them in this hop
    needs_from_last_hop: tuple[str, ...] = ()  # as a later node left them
    late_steps: tuple[Entry, ...] = ()
    inserts: tuple[Entry, ...] = ()
    closing_steps: tuple[Entry, ...] = ()

    @property
    def all_steps(self) -> tuple[Entry, ...]:
        return self.steps + self.late_steps + self.closing_steps + self.inserts


@entry
def while_mic_is_heard(_state: int, hop: Hop) -> int:
    """A `needs_programme` for nodes that compare the microphone with the programme."""
    return hop.mic_heard


@kernel
def piece_of(hop: Hop) -> slice:
    """Where the newest samples lie in each row of the history."""
    start = hop.geometry.window + hop.piece_start
    return slice(start, start + hop.piece_samples)


@kernel
def keep_played(hop: Hop, left: Floats, right: Floats, voice: Floats) -> None:
    """The running piece of the output, which loudspeakers may bring back."""
    copy(left, hop.played[PLAYED_LEFT, hop.piece_start :])
    copy(right, hop.played[PLAYED_RIGHT, hop.piece_start :])
    copy(voice, hop.played[PLAYED_VOICE, hop.piece_start :])


@kernel
def multiply_mask(hop: Hop, bus: int, gains: Floats) -> None:
    mask = hop.mask[bus]
    for k in range(hop.geometry.bins):
        mask[k] *= gains[k]
