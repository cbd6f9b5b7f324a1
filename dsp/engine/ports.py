"""The ports of an engine, and where a `Block` holds the buffer of each. Any thread."""

from collections.abc import Mapping

from talkover.dsp.errors import TalkoverError

MICS = ("mic", "mic2", "mic3", "mic4")
MOST_MICS = len(MICS)

# Slots of a block. Each microphone has two, from MIC_L on; a host may leave the second empty.
IN_L, IN_R, MIC_L, MIC_R = range(4)
INPUTS = MIC_L + 2 * MOST_MICS
OUT_L, OUT_R, MUSIC_L, MUSIC_R, VOICE_MID, VOICE_SIDE = range(INPUTS, INPUTS + 6)
SLOTS = VOICE_SIDE + 1


def check_mics(mics: int) -> None:
    if not 1 <= mics <= MOST_MICS:
        raise TalkoverError(f"Talkover takes 1 to {MOST_MICS} microphones, not {mics}")


def ports_for(mics: int = 1, direct: bool = False) -> Mapping[str, int]:
    """Each port's name and slot, in the order that a patchbay should show. Those under INPUTS are inputs."""
    return {
        **{"in_L": IN_L, "in_R": IN_R, "mic_L": MIC_L, "mic_R": MIC_R},
        **{MICS[mic]: MIC_L + 2 * mic for mic in range(1, mics)},
        **{"out_L": OUT_L, "out_R": OUT_R},
        **({"music_L": MUSIC_L, "music_R": MUSIC_R, "voice": VOICE_MID} if direct else {}),
    }


ALL_PORTS = ports_for(MOST_MICS, direct=True)
