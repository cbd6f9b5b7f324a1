"""A microphone that is only a key, and one that is stereo."""

import numpy as np
import pytest
from mixing import RATE, Mix, level_db, music, speech

from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.compressor import SLOPE

LATENCIES = ["zero", "frame"]


def panned(seconds, ports=(1, 0.25)):
    return np.float32(np.outer(speech(seconds), ports))


def through_changes(values, changes, programme, mic):
    """The output and the stereo voice. The changes come at even steps."""
    engine, parts = Engine(RATE, values), []
    pieces = (np.array_split(audio, len(changes)) for audio in (programme, mic))
    for change, music_piece, mic_piece in zip(changes, *pieces, strict=True):
        engine.set(change)
        parts.append(engine.process_stereo(music_piece, mic_piece))
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


def test_a_key_carves_the_music_and_is_not_heard():
    keyed = Mix(music(3), speech(3), {"out.mic": False})
    assert not keyed.voice.any()
    assert keyed.cut_db(1) > Mix(music(3), speech(3)).cut_db(1) - 1, "a voice that is not lifted needs no less room"
    assert not Mix(0 * music(1), speech(1), {"out.mic": False}).out.any()


def test_a_loud_key_does_not_work_the_limiter():
    assert Mix(music(2), 100 * speech(2), {"out.mic": False, "mixer.depth": 0.0}).music_untouched()


@pytest.mark.parametrize("name", ["out.mic", "mic.stereo"])
@pytest.mark.parametrize("latency", LATENCIES)
def test_the_switches_are_ramped(name, latency):
    tone = np.float32(np.outer(0.1 * np.sin(2 * np.pi * 200 * np.arange(RATE) / RATE + 1), (1, -0.3)))
    changes = [{name: True}, {name: False}, {name: True}]
    out = through_changes({"engine.latency": latency}, changes, 0 * tone, tone)[0]
    assert abs(level_db(out[:, 1], 0.5, 0.6) - level_db(out[:, 1], 0.9)) > 3
    assert np.abs(np.diff(out[RATE // 10 :], 2, axis=0)).max() < 2e-4


@pytest.mark.parametrize("ports", [(1, 0.25), (0, 1), (1, -1)], ids=str)
@pytest.mark.parametrize("latency", LATENCIES)
def test_a_stereo_voice_keeps_its_image_while_it_is_lifted_and_carves(ports, latency):
    """The lift follows loudness, so it is that of a voice in the centre that has the same power, within 0.2 dB.

    That bound alone is wrong for a voice on one side. Its louder channel peaks up to 3 dB higher than the centred
    voice does, and the compressor, which follows peaks, takes its share of that.
    """
    engine, mic = Engine(RATE, {"mic.stereo": True, "engine.latency": latency}), panned(2, ports) / 2
    out, voice = engine.process_stereo(music(2), mic)
    np.testing.assert_allclose(voice[:, 0] * ports[1], voice[:, 1] * ports[0], atol=1e-6)
    centred = speech(2) * 10 ** ((level_db(mic) - level_db(speech(2))) / 20)
    lift_db = Mix(music(2), np.float32(centred), {"engine.latency": latency}).lift_db(1)
    compressed_db = SLOPE * 20 * np.log10(np.abs(mic).max() / np.abs(centred).max())
    assert -0.2 - compressed_db < level_db(voice, 1) - level_db(mic, 1) - lift_db < 0.2 and lift_db > 0.5
    assert level_db(out - voice, 1, None, (400, 3000)) < level_db(music(2), 1, None, (400, 3000)) - 3


def test_a_stereo_jingle_with_no_music_passes_as_it_is():
    out = Engine(RATE, {"mic.stereo": True, "mixer.lift": 0.0}).process(0 * music(1), music(1))[0]
    np.testing.assert_allclose(out, music(1), atol=1e-6)


def test_the_stereo_stem_is_the_voice_in_the_output_through_every_delay_and_gain():
    changes = [{}, {"engine.latency": "frame"}, {"master.lookahead": True}, {"engine.latency": "zero"}]
    out, voice = through_changes({"mic.stereo": True, "out.ceiling": -24.0}, changes, 0 * music(2), panned(2))
    np.testing.assert_allclose(out, voice, atol=1e-6)


def test_nothing_of_an_old_side_comes_back():
    changes = [{}, {"engine.latency": "zero"}, {"mic.stereo": False}, {"engine.latency": "frame"}, {"mic.stereo": True}]
    mic = panned(2.5) * (np.arange(round(2.5 * RATE)) < RATE)[:, None]
    out = through_changes({"mic.stereo": True, "engine.latency": "frame"}, changes, 0 * mic, mic)[0]
    assert not out[2 * RATE :].any()


def test_the_leveller_does_not_raise_a_key():
    """Whoever takes the voice from elsewhere hears it as it is, so the cut must be made for that level."""
    keyed = {"out.mic": False, "master.target": -24.0}
    bed, key = music(4), speech(4, -42)
    levelled, plain = (Mix(bed, key, keyed | {"master.level": on}) for on in (True, False))
    assert levelled.cut_db(3) == pytest.approx(plain.cut_db(3), abs=1.5)
