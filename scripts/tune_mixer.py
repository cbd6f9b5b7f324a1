"""Searches for the constants of dsp/mixer/voicing.py by CMA-ES, starting from those there now. Needs `cma`.

    python scripts/tune_mixer.py SPEECH_DIR MUSIC_DIR [GENERATIONS]

Check what it prints with `talkover score mixer`, `show` and `curves`, on other recordings.
"""

import ctypes
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import cma
import numpy as np
from rehearsal import Take

from talkover.dsp.core.controls import set_controls
from talkover.dsp.core.geometry import set_up_geometry
from talkover.dsp.core.hop import Hop
from talkover.dsp.mixer.adaptive import AdaptiveMixer, set_up_adaptive_mixer
from talkover.dsp.mixer.voicing import CUT_CURVE, EXTRA_CURVE, PRESENCE_DB, TUNED, at_bands
from talkover.dsp.native.records import address_of, allocate
from talkover.dsp.parameters import DEFAULTS
from talkover.tools.lab.score.measures import RATE_HZ
from talkover.tools.lab.score.mixer.clips import draw_cases
from talkover.tools.lab.score.mixer.scene import Scene, draw_scenes, frames_in
from talkover.tools.lab.score.recordings import mean_figures

CLIPS, SCENES = 15, 24
LEAD_IN_S = 4
HIGH_CLARITY_DB, HIGH_ESTOI = 18.0, 0.9
LU_PER_ESTOI = 40  # the slope of the mixer's curve there

CURVES = {"cut_curve": CUT_CURVE, "extra_curve": EXTRA_CURVE, "presence_db": PRESENCE_DB}

# A listener would object beyond these, where the measures do not: to music that follows syllables, a voice left far
# under the song, or a cut that ignores the levels.
BOUNDS = {
    "music_recent_s": (0.1, 0.6),
    "music_slow_s": (0.7, 3.0),
    "voice_recent_s": (0.12, 0.3),
    "most_voice_lag_db": (3, 6),  # more, and a quiet presenter who follows a loud one waits for the lift
    "lift_threshold_db": (10, 16),
    "compressor_slope": (0.0, 0.5),
    "compressor_range_db": (1, 3.5),
    "compressor_release_s": (0.03, 0.3),
    "compressor_attack_s": (0.01, 0.1),
    "presence_per_cover": (0.0, 0.4),
    "ease_s": (0.5, 3.0),
    "cut_db": (6, 18),
    "cut_per_need": (0.4, 1.0),
    "cut_per_cover": (0.0, 0.8),
    "most_spare_db": (3, 15),
    "most_cover_db": (3, 15),
    # The rehearsal cannot judge the lower edge, and air is hardly cut.
    **{f"cut_curve {hz}": (0.0, 1.3) for hz in CUT_CURVE if 300 < hz < 9000},
    **{f"extra_curve {hz}": (0.3, 1.8) for hz in EXTRA_CURVE if 300 <= hz < 9000},
    **{f"presence_db {hz}": (-3.0, 3.0 if hz > 200 else 1.0) for hz in PRESENCE_DB},
}

# The scores' own limits, with a margin for other recordings: the lowest, the highest, and a miss that costs 1 LU.
ALLOWED = {
    "clip estoi": (0.785, 0.83, 0.005),  # past the top, the ducker cannot keep up at any threshold
    "clip voice_colour_db": (0.0, 1.3, 0.1),
    "clip music_colour_db": (0.0, 4.4, 0.2),
    "clip lift_at_equal_levels_lu": (-0.1, 12.0, 0.1),  # turning the voice down would flatter the music
    "clip pumping_db": (0.0, 0.2, 0.02),  # band powers miss what the delay at the cut's lower edge adds
    "show estoi": (0.81, 1.0, 0.005),
    "show estoi_opening": (0.76, 1.0, 0.01),
    "show music_colour_db": (0.0, 4.7, 0.2),
    "show swells_per_minute": (0.0, 1.5, 1.0),
    "show link_below_song_lu": (0.0, 4.0, 0.5),
}
# What is gained, and its worth in LU.
WANTED = {
    "clip louder_than_fader_lu": 1.0,
    "clip fuller_than_fader_db": 0.5,
    "show louder_than_fader_lu": 0.5,
    "show fuller_than_fader_db": 1.0,
    "high music_at_high_estoi_lu": 0.7,
}


class Takes(NamedTuple):
    clips: Sequence[tuple[int, Take]]  # each with how far its voice is under the music
    links: Sequence[Take]


def starting_point() -> dict[str, float]:
    return TUNED | {f"{name} {hz}": value for name, curve in CURVES.items() for hz, value in curve.items()}


def rehearse(constants: Mapping[str, float], takes: Takes) -> dict[str, float]:
    fresh, hop = allocate(AdaptiveMixer), allocate(Hop)
    set_up_geometry(hop.geometry, RATE_HZ)
    set_controls(hop.controls, DEFAULTS)
    set_up_adaptive_mixer(fresh, hop.geometry)
    for name in TUNED:
        setattr(fresh.voicing, name, constants[name])
    for name, curve in CURVES.items():
        getattr(fresh.voicing, name)[:] = at_bands({hz: constants[f"{name} {hz}"] for hz in curve})

    def play(take: Take) -> dict[str, float]:
        mixer = allocate(AdaptiveMixer)
        ctypes.memmove(address_of(mixer), address_of(fresh), AdaptiveMixer.dtype.itemsize)
        return take.figures(mixer, hop)

    cases = [(under_lu, play(take)) for under_lu, take in takes.clips]
    clip = mean_figures((case for _, case in cases), digits=6)
    clip["lift_at_equal_levels_lu"] = np.mean([case["voice_lift_lu"] for under_lu, case in cases if under_lu == 0])
    show = mean_figures(map(play, takes.links), digits=6)
    set_controls(hop.controls, {"mixer.clarity": HIGH_CLARITY_DB})
    high = mean_figures((play(take) for _, take in takes.clips), digits=6)
    high["music_at_high_estoi_lu"] = high["music_against_voice_lu"] - LU_PER_ESTOI * max(HIGH_ESTOI - high["estoi"], 0)
    scores = {"clip": clip, "show": show, "high": high}
    return {f"{score} {name}": value for score, figures in scores.items() for name, value in figures.items()}


def cost_lu(constants: Mapping[str, float], figures: Mapping[str, float]) -> float:
    missed = sum(max(low - figures[name], figures[name] - high, 0) / by for name, (low, high, by) in ALLOWED.items())
    bends = np.diff([constants[f"cut_curve {hz}"] for hz in CUT_CURVE][2:-3], 2)  # narrow holes also fool the measures
    return float(missed + np.sum(bends**2) - sum(worth * figures[name] for name, worth in WANTED.items()))


def search(takes: Takes, generations: int) -> dict[str, float]:
    start, (lows, highs) = starting_point(), np.array(list(BOUNDS.values())).T

    def constants_at(point: Sequence[float]) -> dict[str, float]:
        return start | dict(zip(BOUNDS, (lows + point * (highs - lows)).tolist(), strict=True))

    first = np.clip(([start[name] for name in BOUNDS] - lows) / (highs - lows), 0, 1)
    strategy = cma.CMAEvolutionStrategy(first, 0.1, {"bounds": [0, 1], "seed": 1, "verbose": -9})
    for generation in range(generations):
        points = strategy.ask()
        costs = [cost_lu(tried, rehearse(tried, takes)) for tried in map(constants_at, points)]
        strategy.tell(points, costs)
        print(f"generation {generation}: {min(costs):.2f}", file=sys.stderr)
    best = constants_at(strategy.result.xfavorite)
    print(rehearse(best, takes), file=sys.stderr)
    return best


def record_link(scene: Scene) -> Take:
    played = slice(scene.link.start - frames_in(LEAD_IN_S), scene.link.stop)
    return Take(scene.mic[played], scene.song[played], frames_in(LEAD_IN_S))


def record_takes(speech: Path, music: Path) -> Takes:
    """The noises of a scene come after its link and are not rehearsed, so the music stands in for them."""
    clips = [(under_lu, Take(voice, bed)) for under_lu, voice, bed in draw_cases(speech, music, CLIPS)]
    return Takes(clips, [record_link(scene) for scene in draw_scenes(speech, music, music, SCENES)])


if __name__ == "__main__":
    speech, music, *generations = sys.argv[1:]
    for name, value in search(
        record_takes(Path(speech), Path(music)), int(generations[0]) if generations else 40
    ).items():
        print(f"{name}: {value:.3g}")
