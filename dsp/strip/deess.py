"""`mic.deess`: a shelf that dips for as long as an s is too sharp. Audio thread.

It needs no threshold, because it holds each s against the level of the same voice's vowels.
"""

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.ramp import approach
from talkover.dsp.native.fastmath import clamp, copy, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.strip.biquad import FLATTEST_Q, HIGH_PASS, HIGH_SHELF, Biquad, aim, run_biquad, set_up_biquad

HISS_HZ, SHELF_HZ = 4500.0, 3000.0  # the shelf has most of its depth where the hiss begins
# The sharpest s that passes, over the vowels' mean. As on any de-esser with one knob, a higher setting also acts
# sooner: at 4 dB it passes the s of the gentlest tenth of 59 full-band voices.
SHARPEST_DB, SOONER_PER_DB = -3.0, 0.75
VOWEL_SHARE, S_SHARE = 0.1, 0.3  # of the power that is hiss: the most in a vowel, and the least in an s

POWER_S = 0.004
ATTACK_S, RELEASE_S = 0.003, 0.006
VOWEL_MEMORY_S = 1.5
USUAL_VOWEL = 0.05  # -26 dBFS, until the first word


class DeEsser(Record):
    hiss_energy: float  # in the running half of a hop
    energy: float
    hiss_power: float
    power: float
    vowel: float  # the mean amplitude: a mean of powers would remember a shout for too long
    vowel_s: float
    cut_db: float
    hiss_filter: Biquad
    shelf: Biquad
    hiss: Floats = floats(MAX_HOP)


def set_up_deesser(deesser: DeEsser, geometry: Geometry) -> None:
    deesser.vowel = USUAL_VOWEL
    set_up_biquad(deesser.hiss_filter, HIGH_PASS, FLATTEST_Q, HISS_HZ, geometry.rate_hz)
    set_up_biquad(deesser.shelf, HIGH_SHELF, FLATTEST_Q, SHELF_HZ, geometry.rate_hz)


@kernel
def hear_hiss(deesser: DeEsser, samples: Floats, done: int, span: int) -> None:
    if deesser.hiss_filter.ringing_s <= 0:
        return
    hiss, hiss_energy, energy = deesser.hiss[: len(samples)], deesser.hiss_energy, deesser.energy
    copy(samples, hiss)
    run_biquad(deesser.hiss_filter, 0, hiss, done, span)
    for n in range(len(samples)):
        hiss_energy += hiss[n] * hiss[n]
        energy += samples[n] * samples[n]
    deesser.hiss_energy, deesser.energy = hiss_energy, energy


@kernel
def aim_deesser(deesser: DeEsser, most_db: float, own_speech: bool, span: int, seconds: float) -> None:
    """From the `span` samples that it has heard since the last call."""
    step = min(seconds / POWER_S, 1.0)
    deesser.hiss_power += (deesser.hiss_energy / span - deesser.hiss_power) * step
    deesser.power += (deesser.energy / span - deesser.power) * step
    deesser.hiss_energy = deesser.energy = wanted_db = 0.0
    if most_db > 0 and deesser.power > 0:
        sibilance = clamp((deesser.hiss_power / deesser.power - VOWEL_SHARE) / (S_SHARE - VOWEL_SHARE), 0.0, 1.0)
        if own_speech and sibilance == 0:
            deesser.vowel_s = min(deesser.vowel_s + seconds, VOWEL_MEMORY_S)
            deesser.vowel += (deesser.power**0.5 - deesser.vowel) * seconds / deesser.vowel_s
        over_db = power_db(deesser.hiss_power) - power_db(deesser.vowel**2) - SHARPEST_DB + SOONER_PER_DB * most_db
        wanted_db = sibilance * clamp(float(over_db), 0.0, most_db)
    step = min(seconds / (ATTACK_S if wanted_db > deesser.cut_db else RELEASE_S), 1.0)
    deesser.cut_db = approach(deesser.cut_db, wanted_db, step)
    aim(deesser.hiss_filter, 1.0 if most_db > 0 else 0.0, seconds)
    aim(deesser.shelf, -deesser.cut_db, seconds)
