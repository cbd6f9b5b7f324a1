"""The second pass: takes the detector's place, and gives the nodes what they would have to guess. Never on air."""

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import Hop, Node
from talkover.dsp.native.fastmath import gain_of
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Integers, Record, floats, integers
from talkover.dsp.parameters import MOST_MICS

PROMPTED_HOPS = 2048  # more than one piece of a file has, at any rate


class Prompter(Record):
    """Rings with a place for each hop, which Python fills before each piece. `Foresight` explains them."""

    speech: Floats = floats(PROMPTED_HOPS)
    duck: Floats = floats(PROMPTED_HOPS)
    music_lufs: Floats = floats(PROMPTED_HOPS)
    speaker: Integers = integers(PROMPTED_HOPS)
    trims_db: Floats = floats(MOST_MICS, PROMPTED_HOPS)
    cut_db: Floats = floats(PROMPTED_HOPS)  # the one that goes the other way: what the mixer made of them


def set_up_prompter(_prompter: Prompter, _geometry: Geometry) -> None:
    pass


@entry
def prompt(prompter: Prompter, hop: Hop) -> None:
    foresight, now = hop.foresight, hop.foresight.hops % PROMPTED_HOPS
    hop.speech, hop.duck = prompter.speech[now], prompter.duck[now]
    foresight.music_lufs, foresight.speaker = prompter.music_lufs[now], prompter.speaker[now]
    for mic in range(hop.mics):
        foresight.trims_db[mic] = prompter.trims_db[mic, now]
    if hop.mics == 1:  # there is no automixer to apply it
        hop.mic_gains[0] = gain_of(foresight.trims_db[0])
    prompter.cut_db[now] = hop.meters.cut_db
    foresight.hops += 1


PROMPTER = Node(Prompter, set_up_prompter, (prompt,), gives=("speech", "duck"))
