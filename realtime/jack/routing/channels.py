"""Which ports of a stream are its left and right, and how a surround programme folds down to those two."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from talkover.realtime.jack.routing.graph import Port


class Place(Enum):
    LEFT = auto()
    RIGHT = auto()
    CENTRE = auto()
    LFE = auto()
    LEFT_SURROUND = auto()
    RIGHT_SURROUND = auto()


_WORDS = {
    Place.LEFT: "fl l left",
    Place.RIGHT: "fr r right",
    Place.CENTRE: "fc c center centre rc bc tc tfc",
    Place.LFE: "lfe lfe2 sub subwoofer",
    Place.LEFT_SURROUND: "rl sl bl ls flc flw rlc tfl trl tsl",
    Place.RIGHT_SURROUND: "rr sr br rs frc frw rrc tfr trr tsr",
}
_PLACES = {word: place for place, words in _WORDS.items() for word in words.split()}
_BEHIND = {"rear", "back", "side", "surround"}
_SURROUNDS = {Place.LEFT: Place.LEFT_SURROUND, Place.RIGHT: Place.RIGHT_SURROUND}
_WAVE_ORDER = (*Place, Place.LEFT_SURROUND, Place.RIGHT_SURROUND)  # of 5.1 and 7.1, in WAV files, ffmpeg and mpv
_SURROUND_COUNTS = (6, 8)

# ITU-R BS.775: the centre goes to both sides and each surround to its own, 3 dB down. The LFE is left out.
_FOLDED_SIDES = {Place.CENTRE: "LR", Place.LEFT_SURROUND: "L", Place.RIGHT_SURROUND: "R", Place.LFE: ""}


class Stereo(NamedTuple):
    left: str
    right: str
    folded: list[tuple[str, str]]  # a side, and a port to add to it 3 dB down
    left_out: list[str]


def place_of(channel: str) -> Place | None:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", channel)]
    place = next((_PLACES[word] for word in reversed(words) if word in _PLACES), None)
    return _SURROUNDS.get(place, place) if place and _BEHIND & set(words) else place


def as_stereo(ports: Sequence[Port], fold: bool = False, guess: bool = False) -> Stereo:
    """By position, or else the first two; one port is both. With `guess`, six or eight numbered ports are surround."""
    numbered = len({re.sub(r"\d+", "", port.channel) for port in ports}) == 1
    if numbered:
        ports = sorted(ports, key=lambda port: [int(number) for number in re.findall(r"\d+", port.channel)])
    places = {port.name: place_of(port.channel) for port in ports}
    if guess and numbered and len(ports) in _SURROUND_COUNTS:
        places = dict(zip(places, _WAVE_ORDER, strict=False))
    first = {place: name for name, place in reversed(places.items())}
    if Place.LEFT not in first or Place.RIGHT not in first:
        names = list(places)
        return Stereo(names[0], names[:2][-1], [], names[2:])
    stereo = Stereo(first[Place.LEFT], first[Place.RIGHT], [], [])
    for name, place in places.items():
        if fold and place in _FOLDED_SIDES:
            stereo.folded.extend((side, name) for side in _FOLDED_SIDES[place])
        elif name not in (stereo.left, stereo.right):
            stereo.left_out.append(name)
    return stereo
