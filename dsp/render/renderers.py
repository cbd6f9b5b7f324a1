"""`engine.latency`: which renderer is heard, and the hand-over between them. Audio thread.

Only the chosen one runs. A newly chosen one first runs unheard until it is full, and then fades in.
"""

from numpy import float32

from talkover.dsp.core.geometry import MAX_WINDOW, Geometry
from talkover.dsp.core.hop import BUSES, Hop, Node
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

FRAME = option_code("engine.latency", "frame")
FILLING_HOPS = HOPS_PER_FRAME + 1


class Renderers(Record):
    zero: ZeroRenderer
    frame: FrameRenderer
    zero_runs: bool
    frame_runs: bool
    next_bus: int

    frame_heard: bool
    filled_hops: int  # of the one that is chosen and not yet heard
    frame_share: Ramp
    delay_cursor: int
    delayed: Floats = floats(3, MAX_WINDOW)  # rings of dry left, right and voice: mid and side would not be bit-exact


def set_up_renderers(renderers: Renderers, geometry: Geometry) -> None:
    set_up_zero_renderer(renderers.zero, geometry)
    set_up_frame_renderer(renderers.frame, geometry)
    set_up_ramp(renderers.frame_share, geometry)


@kernel
def choose_renderer(renderers: Renderers, hop: Hop) -> None:
    """At the start of each hop."""
    share = renderers.frame_share
    hop.framed = hop.controls.engine_latency == FRAME
    if not share.started or renderers.filled_hops == FILLING_HOPS:
        renderers.frame_heard = hop.framed
        glide(share, 1.0 if renderers.frame_heard else 0.0, 0)
    renderers.filled_hops = 0 if renderers.frame_heard == hop.framed else renderers.filled_hops + 1
    renderers.frame_runs = hop.framed or renderers.frame_heard or share.value > 0
    renderers.zero_runs = not (hop.framed and renderers.frame_heard and share.value == 1)


@entry
def prepare_next_bus(renderers: Renderers, hop: Hop) -> None:
    bus = renderers.next_bus
    renderers.next_bus = (bus + 1) % BUSES
    if renderers.zero_runs:
        prepare_filter(renderers.zero, hop, bus)
    if renderers.frame_runs:
        add_frame(renderers.frame, hop, bus)


@kernel
def take_prepared(renderers: Renderers, geometry: Geometry) -> None:
    """At the middle of each hop, when its steps have all run."""
    if renderers.zero_runs:
        start_crossfade(renderers.zero)
    if renderers.frame_runs:
        release_oldest_hop(renderers.frame, geometry)


@kernel
def _fade_to_delayed(dry: Floats, ring: Floats, share: Floats) -> None:
    for n in range(len(dry)):
        ring[n], dry[n] = dry[n], (float32(1) - share[n]) * dry[n] + share[n] * ring[n]


@kernel
def render(
    renderers: Renderers, hop: Hop, position: int, left: Floats, right: Floats, voice: Floats, changes: Floats
) -> None:
    """Fill `changes`, a row for each bus, and delay the dry signal in `left`, `right` and `voice` to match it."""
    count, share = len(left), renderers.frame_share.values
    if renderers.zero_runs:
        for bus in range(BUSES):
            render_change(renderers.zero, hop, bus, position, changes[bus, :count])
    if not renderers.frame_runs:
        return
    glide(renderers.frame_share, 1.0 if renderers.frame_heard else 0.0, count)
    played = (position + hop.geometry.hop // 2) % hop.geometry.hop
    for bus in range(BUSES):
        change, framed = changes[bus], renderers.frame.finished[bus, played:]
        for n in range(count):
            change[n] = (float32(1) - share[n]) * change[n] + share[n] * framed[n]
    cursor = renderers.delay_cursor
    _fade_to_delayed(left, renderers.delayed[0, cursor:], share)
    _fade_to_delayed(right, renderers.delayed[1, cursor:], share)
    _fade_to_delayed(voice, renderers.delayed[2, cursor:], share)
    renderers.delay_cursor = (cursor + count) % renderers.frame.latency  # whole half hops, so no piece wraps


RENDERERS = Node(Renderers, set_up_renderers, (prepare_next_bus,) * BUSES)
