"""The ports of an engine, and where a `Block` holds the buffer of each. Any thread."""

from collections.abc import Mapping

from talkover.dsp.parameters import MICS, MOST_MICS, check_mics

# Slots of a block. Each microphone has two, from MIC_L on; a host may leave the second empty.
IN_L, IN_R, MIC_L, MIC_R = range(4)
CART_L = MIC_L + 2 * MOST_MICS
CART_R = CART_L + 1
INPUTS = CART_R + 1
OUT_L, OUT_R, MUSIC_L, MUSIC_R, STEM_MID, STEM_SIDE = range(INPUTS, INPUTS + 6)  # the stem is the voice's
CUE_L, CUE_R, MINUS = range(STEM_SIDE + 1, STEM_SIDE + 4)  # a mix-minus for each microphone, from MINUS on
CART_STEMS = MINUS + MOST_MICS  # the cart's part of the output, left and right
MIC_STEMS = CART_STEMS + 2  # each microphone's part of STEM_MID
SLOTS = MIC_STEMS + MOST_MICS

MINUSES = tuple(f"minus{number}" for number in range(1, MOST_MICS + 1))


def ports_for(mics: int = 1, direct: bool = False, studio: bool = False) -> Mapping[str, int]:
    """Each port's name and slot, in the order that a patchbay should show. Those under INPUTS are inputs."""
    check_mics(mics)
    return {
        **{"in_L": IN_L, "in_R": IN_R, "mic_L": MIC_L, "mic_R": MIC_R},
        **{MICS[mic]: MIC_L + 2 * mic for mic in range(1, mics)},
        **({"cart_L": CART_L, "cart_R": CART_R} if studio else {}),
        **{"out_L": OUT_L, "out_R": OUT_R},
        **({"music_L": MUSIC_L, "music_R": MUSIC_R, "voice": STEM_MID} if direct else {}),
        **({"cue_L": CUE_L, "cue_R": CUE_R} | {MINUSES[mic]: MINUS + mic for mic in range(mics)} if studio else {}),
    }


ALL_PORTS = ports_for(MOST_MICS, direct=True, studio=True)
