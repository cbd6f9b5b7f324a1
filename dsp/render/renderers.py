"""`engine.latency`: which renderer is heard, and the hand-over between them. Audio thread.

Only the chosen one runs. A newly chosen one first runs unheard until it is full, and then fades in:

    ZERO -> FILLING_FRAME -> FADING_TO_FRAME -> FRAME -> FILLING_ZERO -> FADING_TO_ZERO -> ZERO
"""

from numpy import float32

from talkover.dsp.core.geometry import MAX_WINDOW, Geometry
from talkover.dsp.core.hop import BUSES, MIC, MIC_SIDE, TRACKS, Hop, Node
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code
from talkover.dsp.render.frame import (
    HOPS_PER_FRAME,
    FrameRenderer,
    add_frame,
    release_oldest_hop,
    set_up_frame_renderer,
)
from talkover.dsp.render.zero import ZeroRenderer, prepare_filter, render_change, set_up_zero_renderer, start_crossfade

FRAME_CHOSEN = option_code("engine.latency", "frame")
STARTING, ZERO, FILLING_FRAME, FADING_TO_FRAME, FRAME, FILLING_ZERO, FADING_TO_ZERO = range(7)
FILLING_HOPS = HOPS_PER_FRAME + 1


class Renderers(Record):
    zero: ZeroRenderer
    frame: FrameRenderer
    next_bus: int

    state: int
    filled_hops: int  # of the one that is chosen and not yet heard
    frame_share: Ramp
    delay_cursor: int
    delayed: Floats = floats(TRACKS, MAX_WINDOW)  # dry rings; left and right, as mid and side would not be bit-exact
    tracks: int  # in the last hop


def set_up_renderers(renderers: Renderers, geometry: Geometry) -> None:
    set_up_zero_renderer(renderers.zero, geometry)
    set_up_frame_renderer(renderers.frame, geometry)
    set_up_ramp(renderers.frame_share, geometry)


@kernel
def _frame_target(state: int) -> float:
    """The frame renderer's share of the output, once any fade has ended."""
    return 1.0 if FADING_TO_FRAME <= state <= FILLING_ZERO else 0.0


@kernel
def _next_state(renderers: Renderers, framed: bool) -> int:
    if renderers.state == STARTING:
        return FRAME if framed else ZERO
    if framed != bool(_frame_target(renderers.state)) and renderers.filled_hops < FILLING_HOPS:
        return FILLING_FRAME if framed else FILLING_ZERO
    if framed:
        return FRAME if renderers.frame_share.value == 1 else FADING_TO_FRAME
    return ZERO if renderers.frame_share.value == 0 else FADING_TO_ZERO


@kernel
def choose_renderer(renderers: Renderers, hop: Hop) -> None:
    """At the start of each hop."""
    hop.framed = hop.controls.engine_latency == FRAME_CHOSEN
    renderers.state = state = _next_state(renderers, hop.framed)
    renderers.filled_hops = renderers.filled_hops + 1 if state in (FILLING_FRAME, FILLING_ZERO) else 0
    glide(renderers.frame_share, _frame_target(state), 0)  # a ramp starts at its first target
    if hop.tracks < renderers.tracks:  # a renderer that was not running may still hold some of the voice's side
        renderers.delayed[MIC_SIDE] = renderers.frame.overlap[MIC_SIDE] = renderers.frame.finished[MIC_SIDE] = 0
    renderers.tracks = hop.tracks


@entry
def prepare_next_bus(renderers: Renderers, hop: Hop) -> None:
    bus = renderers.next_bus
    renderers.next_bus = (bus + 1) % BUSES
    if renderers.state != FRAME:
        prepare_filter(renderers.zero, hop, bus)
    if renderers.state != ZERO:
        for track in range(bus, hop.tracks if bus == MIC else bus + 1):
            add_frame(renderers.frame, hop.geometry, hop.mask[bus], hop.history[track], renderers.frame.overlap[track])


@kernel
def take_prepared(renderers: Renderers, hop: Hop) -> None:
    """At the middle of each hop, when its steps have all run."""
    if renderers.state != FRAME:
        start_crossfade(renderers.zero, hop)
    if renderers.state != ZERO:
        for track in range(hop.tracks):
            release_oldest_hop(hop.geometry, renderers.frame.overlap[track], renderers.frame.finished[track])


@kernel
def fade_to_framed(renderers: Renderers, geometry: Geometry, position: int, finished: Floats, change: Floats) -> None:
    share, framed = renderers.frame_share.values, finished[(position + geometry.hop // 2) % geometry.hop :]
    if renderers.state == FRAME:  # the zero renderer has not written it
        change[:] = 0
    for n in range(len(change)):
        change[n] = (float32(1) - share[n]) * change[n] + share[n] * framed[n]


@kernel
def fade_to_delayed(dry: Floats, ring: Floats, share: Floats) -> None:
    for n in range(len(dry)):
        ring[n], dry[n] = dry[n], (float32(1) - share[n]) * dry[n] + share[n] * ring[n]


@kernel
def render(
    renderers: Renderers, hop: Hop, position: int, dry: tuple[Floats, Floats, Floats, Floats], changes: Floats
) -> None:
    """Fill `changes`, a row for each track, and delay `dry` to match: left, right, the voice and its side."""
    count, share = len(dry[0]), renderers.frame_share.values
    if renderers.state != FRAME:
        for track in range(hop.tracks):
            render_change(renderers.zero, hop, min(track, MIC), hop.history[track], position, changes[track, :count])
    if renderers.state == ZERO:
        return
    glide(renderers.frame_share, _frame_target(renderers.state), count)
    cursor = renderers.delay_cursor
    for track in range(hop.tracks):
        fade_to_framed(renderers, hop.geometry, position, renderers.frame.finished[track], changes[track, :count])
        fade_to_delayed(dry[track], renderers.delayed[track, cursor:], share)
    renderers.delay_cursor = (cursor + count) % renderers.frame.latency  # whole half hops, so no piece wraps


RENDERERS = Node(Renderers, set_up_renderers, (), late_steps=(prepare_next_bus,) * BUSES)
