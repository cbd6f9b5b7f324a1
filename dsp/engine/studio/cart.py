"""The cart: jingles and effects, over the music and under the voice. Audio thread.

It meets no mask and no detector. Its own gain and the music's are planned at the end of each hop, for the next.
"""

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.geometry import MAX_HOP, MAX_WINDOW, Geometry, one_pole_alpha
from talkover.dsp.core.hop import Hop
from talkover.dsp.core.loudness import KWeighting, set_up_k_weighting, weighted_energy
from talkover.dsp.core.ramp import Ramp, approach, glide, set_up_ramp
from talkover.dsp.engine.faders import CART, LEFT, RIGHT
from talkover.dsp.engine.graph import Block, Graph, take_port
from talkover.dsp.engine.ports import CART_L
from talkover.dsp.mixer.leveller import Leveller, level, restart_leveller
from talkover.dsp.mixer.levels import lufs, mean_alpha
from talkover.dsp.native.fastmath import clamp, copy
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import FADER_OFF_DB
from talkover.dsp.render.followers import follow_delay

# The music gives way in full to a cart that goes out this loud, and not at all to a line's hiss or a closed fader.
HEARD_LUFS, UNHEARD_LUFS = -40.0, -55.0
TAIL_LU, LOUDEST_FALL_LU_PER_S = 25.0, 3.0  # this far under its loudest moment a jingle is over, and the music returns
REST_S = 0.5  # a shorter silence is part of the jingle
GIVE_WAY_S, COME_BACK_S = 0.015, 0.15

MOMENTARY_S, USUAL_LUFS = 0.4, -14.0
DEEPEN_S, EASE_S = 0.03, 1.5  # of the cut under a voice
HOLD_PER_OVERLAP, LONGEST_HOLD_S = 2.0, 10.0
SWITCH_S = 0.3


class Jingle(Record):
    """What the cart is playing, before any gain."""

    heard_s: float  # 0 between jingles
    quiet_s: float
    loudest_lufs: float
    momentary_power: float  # stands between jingles, as a guess at the next


class Cart(Record):
    weighting: KWeighting
    leveller: Leveller
    jingle: Jingle
    started: bool
    levelled: float  # 0 to 1: how far `master.level` is in
    hold_s: float
    under_voice: float  # 0 to 1
    cut_db: float  # that a voice would need
    music_cut_db: float

    planned_db: float  # all but the faders
    gain: Ramp
    heard: Floats = floats(2, MAX_HOP)  # the running hop
    delayed: Floats = floats(2, MAX_WINDOW)


def set_up_cart(cart: Cart, geometry: Geometry) -> None:
    set_up_k_weighting(cart.weighting, geometry)
    set_up_ramp(cart.gain, geometry)
    cart.jingle.quiet_s, cart.jingle.loudest_lufs = REST_S, UNHEARD_LUFS
    cart.jingle.momentary_power = 10 ** (USUAL_LUFS / 10)


@kernel
def _follow_jingle(jingle: Jingle, geometry: Geometry, power: float) -> None:
    now_lufs, held_lufs = lufs(power), jingle.loudest_lufs - LOUDEST_FALL_LU_PER_S * geometry.hop_s
    jingle.loudest_lufs = max(now_lufs, held_lufs, UNHEARD_LUFS)
    if now_lufs > max(jingle.loudest_lufs - TAIL_LU, UNHEARD_LUFS):
        jingle.heard_s, jingle.quiet_s = jingle.heard_s + geometry.hop_s, 0.0
        jingle.momentary_power += (power - jingle.momentary_power) * mean_alpha(geometry, MOMENTARY_S, jingle.heard_s)
        return
    jingle.quiet_s += geometry.hop_s
    if jingle.quiet_s > REST_S:
        jingle.heard_s = 0.0
        if now_lufs <= UNHEARD_LUFS:  # what comes next is no tail, however soft
            jingle.loudest_lufs = UNHEARD_LUFS


@kernel
def _levelling_db(cart: Cart, hop: Hop, power: float) -> float:
    alpha = one_pole_alpha(hop.geometry, SWITCH_S) if cart.started else 1.0  # a preset holds from the start
    cart.levelled, cart.started = approach(cart.levelled, hop.controls.master_level, alpha), True
    if cart.levelled == 0:
        restart_leveller(cart.leveller)
        return 0.0
    return cart.levelled * level(cart.leveller, hop.geometry, power, hop.controls.master_target)


@kernel
def _keep_under_voice(cart: Cart, hop: Hop, gain_db: float) -> float:
    """The cut that keeps a voice `mixer.clarity` over the cart.

    The music's hold would bury a jingle that is fired on the last word. So the cart stays down through a pause only for
    about as long as it has been talked over.
    """
    controls, geometry, playing = hop.controls, hop.geometry, cart.jingle.heard_s > 0
    speaking = hop.speech == 1
    earned_s = geometry.hop_s * (HOLD_PER_OVERLAP if speaking else -1.0)
    cart.hold_s = clamp(cart.hold_s + earned_s, 0.0, LONGEST_HOLD_S) if playing and hop.duck > 0 else 0.0
    duck = hop.duck if speaking or cart.hold_s > 0 else 0.0
    release = one_pole_alpha(geometry, controls.mixer_release / 1000)
    in_full = not playing or duck > cart.under_voice or cart.hold_s > 0
    cart.under_voice = duck if in_full else approach(cart.under_voice, duck, release)

    over_db = lufs(cart.jingle.momentary_power) + gain_db + controls.mixer_clarity - hop.voice.link_lufs
    cut_db = clamp(over_db, 0.0, controls.mixer_depth)
    settled = cart.hold_s > MOMENTARY_S and cut_db < cart.cut_db
    cart.cut_db += (cut_db - cart.cut_db) * one_pole_alpha(geometry, EASE_S if settled else DEEPEN_S)
    return cart.under_voice * cart.cut_db


@kernel
def _make_music_give_way(cart: Cart, hop: Hop, gain_db: float) -> None:
    heard = clamp((cart.jingle.loudest_lufs + gain_db - UNHEARD_LUFS) / (HEARD_LUFS - UNHEARD_LUFS), 0.0, 1.0)
    hop.cart.on_air = cart.jingle.heard_s > 0 and hop.controls.cart_gain > FADER_OFF_DB
    cut_db = hop.cart.on_air * heard * hop.controls.cart_duck
    alpha = one_pole_alpha(hop.geometry, GIVE_WAY_S if cut_db > cart.music_cut_db else COME_BACK_S)
    cart.music_cut_db = approach(cart.music_cut_db, cut_db, alpha)


@kernel
def _plan_gains(cart: Cart, hop: Hop) -> None:
    controls, samples, energy = hop.controls, hop.geometry.hop, 0.0
    for channel in range(2):
        energy += weighted_energy(cart.weighting, channel, cart.heard[channel, :samples])
    _follow_jingle(cart.jingle, hop.geometry, energy / samples)
    levelling_db = _levelling_db(cart, hop, energy / samples)
    cut_db = _keep_under_voice(cart, hop, levelling_db + controls.cart_gain)
    _make_music_give_way(cart, hop, levelling_db + controls.cart_gain)
    wet = 1.0 - controls.out_bypass
    cart.planned_db, hop.cart.music_cut_db = wet * (levelling_db - cut_db), wet * cart.music_cut_db
    hop.cart.peak = min(hop.meters.cart_peak, 1.0) * cart.gain.value


@entry
def play_cart(cart: Cart, graph: Graph, block: Block, start: int) -> None:
    """Fills its rows of the bus, and adds them to the sum."""
    hop, bus, count = graph.hop, graph.faders.bus, graph.hop.piece_samples
    faders = fader_gain(hop.controls.cart_gain) * fader_gain(hop.controls.out_gain)
    glide(cart.gain, faders * fader_gain(cart.planned_db), count)
    for channel in (LEFT, RIGHT):
        take_port(graph, block, CART_L + channel, start, count)
        samples, show = bus[CART + channel, :count], bus[channel]
        copy(graph.inlets[CART_L + channel].samples[:count], samples)
        copy(samples, cart.heard[channel, hop.piece_start :])
        follow_delay(graph.renderers, cart.delayed[channel], samples)
        for n in range(count):
            samples[n] *= cart.gain.values[n]
            show[n] += samples[n]
    if hop.piece_start + count == hop.geometry.hop:
        _plan_gains(cart, hop)
