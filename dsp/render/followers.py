"""More signals that must go where a rendered one goes: through the voice's filter, or just as late. Audio thread.

The filter is linear, so the parts of a voice still add up to it after following it. Call these on every piece of
samples, after `render`.
"""

from talkover.dsp.core.geometry import MAX_HOP, MAX_WINDOW
from talkover.dsp.core.hop import MIC, Hop
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import WIDE_LANES
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.render.frame import MAX_FRAME, add_frame, release_oldest_hop
from talkover.dsp.render.renderers import FRAME, ZERO, Renderers, fade_to_delayed, fade_to_framed
from talkover.dsp.render.zero import render_change


class Follower(Record):
    """What the hop and the renderers keep for each of their own tracks."""

    history: Floats = floats(MAX_WINDOW + MAX_HOP + 2 * WIDE_LANES)
    overlap: Floats = floats(MAX_FRAME)
    finished: Floats = floats(MAX_HOP)
    delayed: Floats = floats(MAX_WINDOW)


@kernel
def follow_delay(renderers: Renderers, ring: Floats, dry: Floats) -> None:
    """Make `dry` as late as the renderer that is heard. The ring has MAX_WINDOW samples."""
    if renderers.state != ZERO:
        cursor = (renderers.delay_cursor - len(dry)) % renderers.frame.latency
        fade_to_delayed(dry, ring[cursor:], renderers.frame_share.values)


@kernel
def follow_voice(follower: Follower, renderers: Renderers, hop: Hop, dry: Floats, change: Floats) -> None:
    """As `render` does for the voice: fill `change`, and delay `dry` to match."""
    geometry, history, position = hop.geometry, follower.history, hop.piece_start
    if position == 0:
        for start in range(0, geometry.window, geometry.hop):
            copy(history[start + geometry.hop : start + 2 * geometry.hop], history[start:])
    copy(dry, history[geometry.window + position :])
    if renderers.state != FRAME:
        render_change(renderers.zero, hop, MIC, history, position, change)
    if renderers.state != ZERO:
        if position == geometry.hop // 2:
            add_frame(renderers.frame, geometry, hop.mask[MIC], history, follower.overlap)
            release_oldest_hop(geometry, follower.overlap, follower.finished)
        fade_to_framed(renderers, geometry, position, follower.finished, change)
    follow_delay(renderers, follower.delayed, dry)
