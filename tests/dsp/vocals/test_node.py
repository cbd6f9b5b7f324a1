from functools import cache

import numpy as np
import pytest
from scipy import signal
from singing import sung

from talkover.dsp.engine.engine import Engine
from talkover.dsp.vocals.live import backing
from talkover.dsp.vocals.live.node import VOCALS
from talkover.dsp.vocals.salience import GAP_PENALTY, a_weighting, summation_matrix
from talkover.presets.library import load_named
from talkover.tools.demo.scene import voice as presenter
from talkover.tools.demo.song import singer, song

RATE = 16000
KARAOKE = load_named("karaoke").over()
REFINED = KARAOKE | {"vocals.method": "refined"}
each_method = pytest.mark.parametrize("values", [KARAOKE, REFINED], ids=["neural", "refined"])


@cache
def _parts(rate, seconds, method):
    voice, band = song(rate, seconds)
    return (voice if method == "refined" else sung(rate, len(voice)) * voice.std()), band


def parts(rate, seconds, values=KARAOKE):
    """The network needs a real throat: it half takes the demo's singer, a sum of sines, for an instrument."""
    return _parts(rate, seconds, values["vocals.method"])


def played(mix, values=KARAOKE, rate=RATE, engine=None, block=None):
    engine = engine or Engine(rate, values, [VOCALS])
    late = engine.latency_samples
    return engine.process(np.pad(mix, ((0, late), (0, 0))), block=block)[0][late:]


def ratio_db(first, second):
    return 10 * np.log10(np.sum(first**2) / np.sum(second**2))


def gain_db(part, out):
    return 20 * np.log10(np.sum(part * out) / np.sum(part**2))


@pytest.mark.slow
@pytest.mark.parametrize("rate", [8000, 44100, 192000])
@pytest.mark.parametrize("channels", [1, 2])
@each_method
def test_karaoke_takes_out_the_singer_and_keeps_the_band(values, rate, channels):
    voice, band = (part[:, :channels] for part in parts(rate, 4, values))
    assert ratio_db(voice, played(voice + band, values, rate)[:, :channels] - band) > 5


@each_method
def test_centred_bass_and_kick_drum_stay(values):
    voice, band = (part[:, :1] for part in parts(RATE, 4, REFINED))  # this singer has no bass
    low_pass = signal.butter(8, 120, fs=RATE, output="sos")
    before, after = (signal.sosfilt(low_pass, audio[:, 0]) for audio in (band, played(voice + band, values)))
    assert ratio_db(before, after - before) > 15


def test_stereo_image_stays():
    """The network may cut the side too, for the singer's reverberation, but this singer has none."""
    mix = sum(parts(RATE, 4))
    np.testing.assert_allclose(np.diff(played(mix, REFINED)), np.diff(mix), atol=1e-6)
    assert ratio_db(np.diff(mix), np.diff(played(mix)) - np.diff(mix)) > 15


@pytest.mark.parametrize("latency", ["zero", "frame"])
def test_network_takes_out_a_voice_with_no_tune_which_the_refined_method_leaves(latency):
    rap, band = presenter(RATE, -14)[: 4 * RATE, None], parts(RATE, 4)[1]
    neural, refined = (played(rap + band, values | {"engine.latency": latency}) for values in (KARAOKE, REFINED))
    assert gain_db(rap * [1, 1], neural) < min(gain_db(rap * [1, 1], refined) - 3, -8)


def test_network_leaves_a_band_alone():
    band = parts(RATE, 4)[1]
    assert ratio_db(band, played(band) - band) > 18


def test_one_method_fades_into_the_other():
    mix, engine = sum(parts(RATE, 4)), Engine(RATE, REFINED, [VOCALS])
    engine.process(mix[:RATE])
    engine.set({"vocals.method": "neural"})
    changed, kept = engine.process(mix[RATE:])[0], Engine(RATE, REFINED, [VOCALS]).process(mix)[0][RATE:]
    soon, later = slice(RATE // 20), slice(RATE, None)
    assert ratio_db(kept[soon], (changed - kept)[soon]) > 25 > ratio_db(kept[later], (changed - kept)[later])


def test_a_fault_in_the_network_restarts_it_and_the_song_goes_on():
    (voice, band), engine = parts(RATE, 4), Engine(RATE, KARAOKE, [VOCALS])
    engine.process(band[:RATE])
    engine.states[VOCALS].neural.singer.encoder[:] = np.nan
    assert ratio_db(voice, played(voice + band, engine=engine) - band) > 5


@each_method
def test_singer_can_be_raised(values):
    voice, band = parts(RATE, 4, values)
    out = played(voice + band, values | {"vocals.gain": 6})
    assert gain_db(voice, out) > 4 and gain_db(band, out) < 1


@each_method
def test_zero_latency_turns_the_singer_down_too(values):
    voice = parts(RATE, 4, values)[0]
    assert ratio_db(voice, played(voice, values | {"engine.latency": "zero"})) > 6


def test_neutral_node_changes_no_bit_even_while_it_listens():
    mix = sum(parts(RATE, 4))
    np.testing.assert_array_equal(played(mix, {"vocals.duck": True}), mix)
    engine = Engine(RATE, {"vocals.gain": -30}, [VOCALS])
    engine.process(mix)
    engine.set({"vocals.gain": 0})
    np.testing.assert_array_equal(played(mix, engine=engine)[RATE // 4 :], mix[RATE // 4 :])
    assert not engine.states[VOCALS].awake


def test_block_size_changes_no_sample():
    mix = sum(parts(RATE, 4))[:RATE]
    np.testing.assert_array_equal(played(mix, block=13), played(mix))


@pytest.mark.parametrize("level", [1e-3, 1])
@pytest.mark.parametrize("before", ["nothing", "silence", "tone", "garbage"])
@each_method
def test_it_works_at_any_level_and_after_anything(values, before, level):
    voice, band = (level * part for part in parts(RATE, 4, values))
    engine, frames = Engine(RATE, values, [VOCALS]), np.arange(20 * RATE)[:, None]
    lead_in = {"nothing": frames[:0], "silence": 0 * frames, "tone": 0.2 * np.sin(frames / 9), "garbage": voice.copy()}
    lead_in["garbage"][::999] = np.nan, 1e30
    engine.process((level * lead_in[before]).astype(np.float32))
    assert ratio_db(voice, played(voice + band, engine=engine) - band) > 5
    np.testing.assert_allclose(engine.states[VOCALS].tracker.backing.shapes.sum(axis=1), 1, rtol=1e-3)


@each_method
def test_duck_pulls_the_singer_down_only_while_the_presenter_speaks(values):
    (voice, band), method = parts(RATE, 12, values), {"vocals.method": values["vocals.method"]}
    speech = np.zeros((len(voice), 1), np.float32)
    speech[3 * RATE : 9 * RATE, 0] = presenter(RATE, -12)[: 6 * RATE]

    def song_under_speech(values):
        usual = {"engine.latency": "frame", "mixer.clarity": 0, "mixer.hold": 400, "mixer.release": 100}
        out, spoken = Engine(RATE, usual | method | values).process(voice + band, speech)
        return (out - spoken[:, None])[Engine(RATE, KARAOKE).latency_samples :]

    plain, ducked = song_under_speech({}), song_under_speech({"vocals.duck": True})
    during, after = slice(4 * RATE, 9 * RATE), slice(11 * RATE, None)
    assert gain_db(voice[during], ducked[during]) < gain_db(voice[during], plain[during]) - 8
    assert gain_db(band[during], ducked[during]) > gain_db(band[during], plain[during]) - 2
    np.testing.assert_array_equal(ducked[: 2 * RATE], plain[: 2 * RATE])
    np.testing.assert_allclose(ducked[after], plain[after], atol=2e-3)
    muted = song_under_speech({"vocals.duck": True, "mic.mute": True})
    np.testing.assert_array_equal(muted, (voice + band)[: len(muted)])


def test_running_pitch_follows_the_tune_and_agrees_with_the_summation_matrix():
    engine, mix = Engine(RATE, REFINED, [VOCALS]), sum(parts(RATE, 4, REFINED))
    state, true_hz, right = engine.states[VOCALS].tracker, singer(RATE, len(mix))[1], []
    for start in range(0, len(mix), 400):
        engine.process(mix[start : start + 400])
        if true_hz[start]:
            right.append(abs(state.pitch.f0_hz / true_hz[start] - 1) < 0.03)
    assert np.mean(right) > 0.8
    expected = (state.foreground * a_weighting(state.fine.hz)) @ summation_matrix(state.fine.hz, GAP_PENALTY)
    np.testing.assert_allclose(state.pitch.salience, expected, atol=1e-4 * expected.max())


def test_backing_takes_the_plain_multiplicative_step():
    engine, mix = Engine(RATE, REFINED, [VOCALS]), sum(parts(RATE, 4, REFINED))
    state, hop = engine.states[VOCALS].tracker, engine.graph.hop.geometry.hop
    engine.process(mix[: 200 * hop])
    levels, shapes, weights = (np.array(getattr(state.backing, name)) for name in ("levels", "shapes", "weights"))
    engine.process(mix[200 * hop : 201 * hop])
    levels += backing.REVIVAL * levels.sum()
    levels *= shapes @ (weights * state.fine.mid / (levels @ shapes)) / (shapes @ weights)
    np.testing.assert_allclose(state.backing.magnitudes, levels @ shapes, rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_errors_do_not_grow(seed):
    """Or two processors would not make the same sound."""
    mix = sum(parts(RATE, 4))[RATE:]
    rounded = mix * np.random.default_rng(seed).normal(1, 1.5e-7, mix.shape)
    assert ratio_db(played(mix), played(rounded.astype(np.float32)) - played(mix)) > 90
