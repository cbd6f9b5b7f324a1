"""Searches for the constants of dsp/mixer/voicing.py by CMA-ES, starting from those there now. Needs `cma`.

    python scripts/tune_mixer.py SPEECH_DIR MUSIC_DIR [GENERATIONS]

Check what it prints with `talkover score mixer`, on other recordings.
"""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import cma
import numpy as np
from rehearsal import Take

from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.adaptive import AdaptiveMixer, set_up_adaptive_mixer
from talkover.dsp.mixer.voicing import CUT_CURVE, PRESENCE_DB, TUNED, at_bands
from talkover.dsp.native.records import allocate
from talkover.tools.lab.score.measures import RATE_HZ
from talkover.tools.lab.score.mixer.clips import VOICE_UNDER_LU, draw_cases
from talkover.tools.lab.score.recordings import mean_figures

CASES = 36

# A listener would object beyond these, where the measures do not: to music that follows syllables, a voice left far
# under the song, or a cut that ignores the levels.
BOUNDS = {
    "music_recent_s": (0.1, 0.6),
    "music_slow_s": (0.7, 3.0),
    "voice_recent_s": (0.12, 0.2),
    "voice_slow_s": (1.0, 3.0),
    "most_music_lag_db": (5, 20),
    "most_voice_lag_db": (3, 6),  # more, and a quiet presenter who follows a loud one waits for the lift
    "weakest_syllable_db": (20, 36),
    "syllable_knee_db": (4, 14),
    "hold_s": (0.08, 0.3),
    "lift_threshold_db": (8, 14),
    "lift_rise_s": (0.12, 0.4),
    "lift_fall_s": (0.12, 0.4),
    "compressor_slope": (0.0, 0.5),
    "compressor_range_db": (1, 4),
    "compressor_release_s": (0.03, 0.3),
    "compressor_attack_s": (0.02, 0.3),
    "presence_per_cover": (0.0, 0.4),
    "cut_db": (6, 18),
    "cut_per_need": (0.4, 1.0),
    "cut_per_cover": (0.0, 0.8),
    "most_spare_db": (3, 15),
    "most_cover_db": (3, 15),
    **{f"cut {hz}": (0.0, 1.3) for hz in list(CUT_CURVE)[1:-1]},  # bass and air are never cut
    **{f"presence {hz}": (-3.0, 3.0 if hz > 200 else 1.0) for hz in PRESENCE_DB},
    "cut 170": (0.5, 0.95),  # a steeper edge rings under bass notes
    "cut 300": (0.95, 1.0),
}

# The score's own limits, with a margin for other recordings. Past an ESTOI of about 0.82 the ducker cannot keep up
# at any threshold, and "louder at equal intelligibility" stops meaning anything.
ALLOWED = {
    "estoi": (0.785, 0.81),
    **{f"estoi_mic_{under_lu}_under": (0.755, 0.83) for under_lu in VOICE_UNDER_LU},
    "estoi_voice_alone": (0.982, 1.0),
    "voice_colour_db": (0.0, 1.25),
    "music_colour_db": (0.0, 4.4),
    "lift_at_equal_levels_lu": (-0.1, 12.0),  # turning the voice down would flatter the music
    "pumping_over_ducker": (0.0, 0.6),  # band powers miss the rest, which the delay at the cut's lower edge adds
}
PENALTY_LU = 100  # for each limit, times the share by which it is passed


def starting_point() -> dict[str, float]:
    curves = {f"cut {hz}": share for hz, share in CUT_CURVE.items()}
    curves |= {f"presence {hz}": db for hz, db in PRESENCE_DB.items()}
    return TUNED | curves


def rehearse(constants: Mapping[str, float], takes: Sequence[tuple[int, Take]], engine: Engine) -> dict[str, float]:
    fresh = allocate(AdaptiveMixer)
    set_up_adaptive_mixer(fresh, engine.graph.hop.geometry)
    for name in TUNED:
        setattr(fresh.voicing, name, constants[name])
    fresh.voicing.cut_curve[:] = at_bands({hz: constants[f"cut {hz}"] for hz in CUT_CURVE})
    fresh.voicing.presence_db[:] = at_bands({hz: constants[f"presence {hz}"] for hz in PRESENCE_DB})
    cases = []
    for under_lu, take in takes:
        case = take.figures(np.array(fresh)[()], engine.graph.hop)
        cases.append(case | {f"estoi_mic_{under_lu}_under": case["estoi"]})
        if under_lu == 0:
            cases[-1]["lift_at_equal_levels_lu"] = case["voice_lift_lu"]
    figures = mean_figures(cases, digits=6)
    return figures | {"pumping_over_ducker": figures["pumping_db"] / figures["ducker_pumping_db"]}


def cost_lu(constants: Mapping[str, float], figures: Mapping[str, float]) -> float:
    passed = sum(max(low - figures[name], figures[name] - high, 0) / high for name, (low, high) in ALLOWED.items())
    bends = np.diff([constants[f"cut {hz}"] for hz in CUT_CURVE][2:-2], 2)  # narrow holes also fool the measures
    gain_lu = figures["louder_than_ducker_lu"] + 0.5 * figures["fuller_than_ducker_db"]
    return float(PENALTY_LU * passed + np.sum(bends**2) - gain_lu)


def search(takes: Sequence[tuple[int, Take]], generations: int) -> dict[str, float]:
    engine, start, (lows, highs) = Engine(RATE_HZ), starting_point(), np.array(list(BOUNDS.values())).T

    def constants_at(point: Sequence[float]) -> dict[str, float]:
        return start | dict(zip(BOUNDS, (lows + point * (highs - lows)).tolist(), strict=True))

    first = np.clip(([start[name] for name in BOUNDS] - lows) / (highs - lows), 0, 1)
    strategy = cma.CMAEvolutionStrategy(first, 0.12, {"bounds": [0, 1], "seed": 1, "verbose": -9})
    for generation in range(generations):
        points = strategy.ask()
        costs = [cost_lu(tried, rehearse(tried, takes, engine)) for tried in map(constants_at, points)]
        strategy.tell(points, costs)
        print(f"generation {generation}: {min(costs):.2f}", file=sys.stderr)
    best = constants_at(strategy.result.xfavorite)
    print(rehearse(best, takes, engine), file=sys.stderr)
    return best


if __name__ == "__main__":
    speech, music, *generations = sys.argv[1:]
    takes = [(under_lu, Take(voice, bed)) for under_lu, voice, bed in draw_cases(Path(speech), Path(music), CASES)]
    for name, value in search(takes, int(generations[0]) if generations else 150).items():
        print(f"{name}: {value:.3g}")
