"""Hears each microphone apart, and writes their gains to the hop. Audio thread."""

import math
from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.bands import Bands, pool, set_up_bands, spread
from talkover.dsp.core.geometry import MAX_BINS, MAX_WINDOW, Geometry
from talkover.dsp.core.hop import EACH_MIC, Hop, Node
from talkover.dsp.core.loudness import k_weights_at
from talkover.dsp.core.windows import analysis_window
from talkover.dsp.engine.automix.bleed import (
    BANDS,
    CENTRES_HZ,
    Bleed,
    count_own_bands,
    follow_bands,
    learn_leads,
    predict_bleed,
    remove_bleed,
    set_up_bleed,
)
from talkover.dsp.engine.automix.claims import (
    IDLE_CLAIM,
    OWN_BANDS_TO_GO_ON,
    Claim,
    Others,
    notice_sound,
    rivalry,
    set_up_claim,
    survey_others,
    weigh_claim,
)
from talkover.dsp.engine.automix.trims import Trims, count_turn, learn_level, level_match, move_trims, overhears
from talkover.dsp.learned.speech import SpeechDetector, set_up_detector, speech_probability
from talkover.dsp.native.fastmath import clamp, gain_of, peak_of
from talkover.dsp.native.fft import Transform, forward, set_up_transform
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Complexes, Doubles, Floats, Record, complexes, doubles, floats, records
from talkover.dsp.parameters import MOST_MICS

WEIGHTS = 2 * k_weights_at(CENTRES_HZ).astype(float32)  # a voice sounds in two channels
CROSSTALK_LESSON = 0.1  # while two speak, the leads are learned this much more slowly
RESTING_AFTER_S = 0.6  # a detector that has heard only steady noise for this long is not run until there is more
NEAR_DB, AFAR_DB = 2.0, 5.0  # leads: from two microphones on one presenter, to one that only overhears


class Automix(Record):
    transform: Transform
    bands: Bands
    bleed: Bleed
    trims: Trims
    claims: Sequence[Claim] = records(Claim, MOST_MICS)
    detectors: Sequence[SpeechDetector] = records(SpeechDetector, MOST_MICS)
    next_mic: int
    others: Others
    loudness: Doubles = doubles(MOST_MICS)  # a power
    window: Floats = floats(MAX_WINDOW)
    windowed: Floats = floats(MAX_WINDOW)
    spectrum: Complexes = complexes(MAX_BINS)
    power: Floats = floats(MOST_MICS, MAX_BINS)
    per_band: Floats = floats(BANDS)
    per_bin: Floats = floats(MAX_BINS)


def set_up_automix(automix: Automix, geometry: Geometry) -> None:
    set_up_transform(automix.transform, geometry.window)
    automix.window[: geometry.window] = analysis_window(geometry)
    set_up_bands(automix.bands, CENTRES_HZ, geometry)
    set_up_bleed(automix.bleed)
    for mic in range(MOST_MICS):
        set_up_claim(automix.claims[mic])
        set_up_detector(automix.detectors[mic], geometry)


@kernel
def _take_turn(automix: Automix) -> int:
    mic = automix.next_mic
    automix.next_mic = (mic + 1) % MOST_MICS
    return mic


@kernel
def _loudness(power: Floats) -> float:
    total = 0.0
    for band in range(BANDS):
        total += WEIGHTS[band] * power[band]
    return total


@entry
def hear_next_mic(automix: Automix, hop: Hop) -> None:
    mic, geometry = _take_turn(automix), hop.geometry
    if mic >= hop.mics:
        return
    past, spectrum, power = hop.history[EACH_MIC + mic, : geometry.window], automix.spectrum, automix.power[mic]
    heard = bool(peak_of(past) > 0)
    if heard or automix.bleed.live_s[mic] > 0:
        for n in range(geometry.window):
            automix.windowed[n] = past[n] * automix.window[n]
        forward(automix.transform, automix.windowed, spectrum)
        for k in range(geometry.bins):
            power[k] = spectrum[k].real * spectrum[k].real + spectrum[k].imag * spectrum[k].imag
        pool(automix.bands, power, automix.bleed.power[mic])
    follow_bands(automix.bleed, geometry, mic, heard, automix.claims[mic].speaking)


@entry
def judge_next_mic(automix: Automix, hop: Hop) -> None:
    """The detector hears the microphone with the bleed taken out: a cough among others' words is not speech."""
    mic = _take_turn(automix)
    if mic >= hop.mics:
        return
    claim, probability = automix.claims[mic], 0.0
    predict_bleed(automix.bleed, hop.mics, mic, claim.sound_s == 0)
    own_bands, live_s = count_own_bands(automix.bleed, mic), automix.bleed.live_s[mic]
    if live_s > 0 and (own_bands > OWN_BANDS_TO_GO_ON or min(live_s, claim.quiet_s) < RESTING_AFTER_S):
        remove_bleed(automix.bleed, mic, automix.per_band)
        spread(automix.bands, automix.per_band, automix.per_bin)
        for k in range(hop.geometry.bins):
            automix.per_bin[k] *= automix.power[mic, k]
        probability = speech_probability(automix.detectors[mic], automix.per_bin)
    notice_sound(claim, hop.geometry, own_bands, probability)
    automix.loudness[mic] = _loudness(automix.bleed.recent_power[mic])
    claim.level_match = level_match(automix.trims, mic, automix.loudness[mic])
    claim.on_air = hop.mic_on_air[mic]


@kernel
def _learn(automix: Automix, hop: Hop, mic: int) -> None:
    """Once `automix.others` is for this microphone."""
    claim, others, geometry = automix.claims[mic], automix.others, hop.geometry
    loudest, stranded = True, False
    for other in range(hop.mics):
        loudest &= automix.loudness[mic] >= automix.loudness[other]
        stranded |= automix.bleed.live_s[other] == 0 and overhears(automix.trims, mic, other)
    if claim.speaking and (hop.foresight.speaker == mic if hop.foresight.known else loudest):
        learn_leads(automix.bleed, hop.mics, mic, geometry.hop_s * (CROSSTALK_LESSON if others.speaking else 1.0))
    if claim.speech > 0.5 and not others.speaking and not others.banging:
        count_turn(automix.trims, geometry, mic)
        if not stranded:  # or a neighbour is unplugged, and this may be their voice from afar
            learn_level(automix.trims.presenters[mic], geometry, mic, automix.loudness)


@kernel
def _share_of(automix: Automix, mics: int, mic: int) -> float:
    """In power. A microphone that is unplugged adds no noise, and so takes nothing from the others."""
    claims, rivals = automix.claims, 0.0
    for other in range(mics):
        if other != mic and (automix.bleed.live_s[other] > 0 or claims[other].strength > IDLE_CLAIM):
            overheard = 0.0
            if claims[other].on_air < 1:
                overheard = clamp((automix.bleed.lead_db[other, mic].mean() - NEAR_DB) / (AFAR_DB - NEAR_DB), 0.0, 1.0)
            rivals += rivalry(claims, mic, other, overheard)
    return claims[mic].strength / (claims[mic].strength + rivals)


@kernel
def _name_speaker(claims: Sequence[Claim], hop: Hop) -> None:
    """Of those who speak on air, the one with the largest share. In a pause it stays whoever spoke last."""
    largest = 0.0
    for mic in range(hop.mics):
        share = hop.mic_shares[mic] * claims[mic].on_air
        if claims[mic].speaking and claims[mic].speech > 0.5 and share > largest:
            hop.speaker, largest = mic, share


@entry
def share_gain(automix: Automix, hop: Hop) -> None:
    claims = automix.claims
    for mic in range(hop.mics):
        survey_others(claims, hop.mics, mic, automix.others)
        weigh_claim(claims[mic], hop.geometry, automix.others)
        _learn(automix, hop, mic)
    move_trims(automix.trims, hop.geometry, hop.mics)
    for mic in range(hop.mics if hop.foresight.known else 0):
        automix.trims.presenters[mic].trim_db = hop.foresight.trims_db[mic]

    idle_noise = 0.0  # in microphones; trims must not raise it over one
    for mic in range(hop.mics):
        hop.mic_shares[mic] = math.sqrt(_share_of(automix, hop.mics, mic))
        hop.mic_gains[mic] = hop.mic_shares[mic] * gain_of(automix.trims.presenters[mic].trim_db)
        if automix.bleed.live_s[mic] > 0:
            idle_noise += claims[mic].on_air * hop.mic_gains[mic] ** 2 * IDLE_CLAIM / claims[mic].strength
    for mic in range(hop.mics):
        hop.mic_gains[mic] /= math.sqrt(max(idle_noise, 1.0))
    _name_speaker(claims, hop)


AUTOMIX = Node(
    Automix,
    set_up_automix,
    (*[hear_next_mic] * MOST_MICS, *[judge_next_mic] * MOST_MICS, share_gain),
    gives=("mic_gains",),
)
