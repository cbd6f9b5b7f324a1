"""What becomes of the music: one gain for each song, and for each link a cut that comes early and then stands still."""

from collections.abc import Mapping

import numpy as np

from talkover.dsp.mixer.leveller import GAP_S, MOST_BOOST_DB
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.audio.loudness import running_means
from talkover.tools.offline.two_pass.blocks import (
    Flags,
    blocks_in,
    length_s,
    level_lufs,
    lufs,
    runs,
    smoothed,
    stepped,
)
from talkover.tools.offline.two_pass.planning.plateaus import plateaus

SILENCE_UNDER_LOUDEST_LU = 50.0
SONG_PRICE_S = 10.0  # of a change of level: a shorter quiet part is a passage of the same song
MOST_SURGE_LU, SURGE_S = 5.0, 3.0  # over the level that a song or a link is taken to have
LOUD_PART_LU = 1.0  # by which the loudest tenth of a steady link passes its mean

EARLY_S = 0.25  # the cut is whole this long before the detector hears a word, which covers a soft first consonant
LATE_S = 0.3  # and this long after the last one
SHORTEST_FALL_S = 0.5
TIME_CONSTANTS = 4  # in which `mixer.attack` and `mixer.release` get all the way
WORTH_RISING_S = 2.0  # more than `mixer.hold`: a pause that leaves time to rise, be heard and fall again


def song_gains_db(powers: Floats, target_lufs: float, in_songs: bool, most_boost_db: float) -> Floats:
    """A gain changes only in silence, so a fade keeps its shape."""
    levels = lufs(powers)
    parts = runs(levels > levels.max(initial=-np.inf) - SILENCE_UNDER_LOUDEST_LU, GAP_S) if in_songs else []
    found = plateaus(
        np.array([_song_lufs(powers[part]) for part in parts]),
        np.array([length_s(part) for part in parts]),
        np.full(len(parts), SONG_PRICE_S),
    )
    songs = [slice(parts[song[0]].start, parts[song[-1]].stop) for song in found] or [slice(0, len(powers))]
    gains_db = [target_lufs - _song_lufs(powers[song]) for song in songs]
    most_db = min(most_boost_db, min(gains_db) + 2 * MOST_BOOST_DB)
    return stepped(songs, [min(gain_db, most_db) for gain_db in gains_db], len(powers), GAP_S / 2)


def _song_lufs(powers: Floats) -> float:
    """A bed that is held low by hand for most of its length is as loud as its opening."""
    return max(level_lufs(powers), float(lufs(running_means(powers)).max(initial=-np.inf)) - MOST_SURGE_LU)


def shortest_break_s(values: Mapping[str, Value]) -> float:
    return float(values["mixer.hold"]) / 1000 + WORTH_RISING_S


def find_links(speech: Flags, values: Mapping[str, Value]) -> list[slice]:
    return runs(speech, shortest_break_s(values))


def duck_for(links: list[slice], count: int, values: Mapping[str, Value]) -> Floats:
    """From 0 to 1, along half a cosine each way. A link that opens the show finds the music down."""
    fall = blocks_in(max(TIME_CONSTANTS * float(values["mixer.attack"]) / 1000, SHORTEST_FALL_S))
    rise = blocks_in(max(TIME_CONSTANTS * float(values["mixer.release"]) / 1000, SHORTEST_FALL_S))
    duck = np.zeros(count, np.float32)
    for link in links:
        down, up = link.start - blocks_in(EARLY_S), link.stop + blocks_in(LATE_S)
        down = 0 if down < 2 * fall else down
        near = np.arange(max(down - fall, 0), min(up + rise, count))
        duck[near] = np.maximum(duck[near], np.interp(near, [down - fall, down, up, up + rise], [0, 1, 1, 0]))
    return (1 - np.cos(np.float32(np.pi) * duck)) / 2


def music_levels_lufs(powers: Floats, links: list[slice]) -> Floats:
    """What the cut is reckoned from. One that followed the music would undo a fade, so it follows only a surge."""
    levels_lufs = stepped(links, [_link_lufs(powers[link]) for link in links], len(powers), EARLY_S + SHORTEST_FALL_S)
    return np.maximum(levels_lufs, lufs(smoothed(powers, SURGE_S)) - MOST_SURGE_LU)


def _link_lufs(powers: Floats) -> float:
    short_term = lufs(running_means(powers))
    loud_lufs = float(np.percentile(short_term, 90)) if len(short_term) else -np.inf
    return max(level_lufs(powers), loud_lufs - LOUD_PART_LU)
