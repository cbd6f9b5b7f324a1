"""Which parts of the studio an engine has, in the order they run. Python side."""

from typing import NamedTuple

from talkover.dsp.core.hop import SetUp
from talkover.dsp.engine.studio.cart import Cart, play_cart, set_up_cart
from talkover.dsp.engine.studio.cue import Cue, feed_cue, set_up_cue
from talkover.dsp.engine.studio.minus import MixMinus, feed_mix_minuses, set_up_mix_minus
from talkover.dsp.engine.studio.shares import Shares, split_voice
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.records import Record


class Part(NamedTuple):
    """Its entry `(state, graph, block, start)` meets each piece of the sum, before the master stage."""

    state: type[Record]
    set_up: SetUp
    entry: Entry


CART = Part(Cart, set_up_cart, play_cart)
SHARES = Part(Shares, lambda _shares, _geometry: None, split_voice)
HEADPHONES = (Part(MixMinus, set_up_mix_minus, feed_mix_minuses), Part(Cue, set_up_cue, feed_cue))


def parts_for(studio: bool, cart: bool = False, mic_stems: bool = False) -> list[Part]:
    return [*[CART] * (studio or cart), *[SHARES] * (studio or mic_stems), *HEADPHONES * studio]
