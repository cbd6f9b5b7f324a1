import numpy as np
import pytest
from mixing import RATE, Mix, music, speech

from talkover.api import Processor, TalkoverError


def test_it_gives_the_samples_of_the_live_engine_in_either_layout():
    expected = Mix(music(2), speech(2), {"mixer.clarity": 14.0}).out
    processor = Processor("broadcast", {"mixer.clarity": 14})
    assert np.array_equal(processor(music(2), RATE, mic=speech(2)), expected)
    assert np.array_equal(processor(music(2).T.astype(float), 48000.0, mic=speech(2)[None]), expected.T)


@pytest.mark.parametrize("shape", [(500,), (1, 500), (500, 1), (2, 500), (0,), (2, 0)])
def test_the_output_has_the_shape_of_the_input(shape):
    audio = np.random.default_rng(0).uniform(-0.5, 0.5, shape).astype(np.float32)
    assert np.array_equal(Processor()(audio, 44100), audio)


def test_blocks_give_what_the_whole_does_down_to_a_single_sample():
    processor, cuts = Processor(), [1000, 1002, 1003, 30000]
    blocks = zip(np.split(music(2), cuts), np.split(speech(2), cuts), strict=True)
    stream = np.concatenate([processor(block, RATE, mic=voice, reset=False) for block, voice in blocks])
    assert np.array_equal(stream, processor(music(2), RATE, mic=speech(2)))


def test_latency_is_compensated_in_a_recording_and_reported_for_a_stream():
    processor = Processor(values={"engine.latency": "frame"})
    late = processor.latency_samples(RATE)
    assert np.allclose(processor(music(1), RATE), music(1), atol=1e-6)
    assert np.allclose(processor(music(1), RATE, reset=False)[late:], music(1)[:-late], atol=1e-6)
    assert late > Processor().latency_samples(RATE) == 0


def test_several_microphones_of_any_length_give_the_same_as_a_stream_and_as_a_whole():
    processor, mics = Processor(values={"mic2.gain": -6}), [speech(2, end_s=1), speech(2, start_s=1)]
    blocks = zip(*(np.split(audio, [1000, 30001]) for audio in (music(2), *mics)), strict=True)
    stream = np.concatenate([processor(block, RATE, mics=voices, reset=False) for block, *voices in blocks])
    assert np.array_equal(stream, processor(music(2), RATE, mics=[mics[0][:RATE], mics[1]]))
    assert not np.allclose(stream, processor(music(2), RATE, mics=mics[:1]), atol=0.01)
    with pytest.raises(TalkoverError, match="first block"):
        processor(music(2), RATE, mics=mics, reset=False)


def test_a_cart_plays_over_the_music_in_a_recording_and_in_a_stream():
    processor, jingle = Processor(values={"cart.duck": 40}), music(2)[::-1]
    blocks = zip(*(np.split(audio, [1000, 30001]) for audio in (music(2), jingle)), strict=True)
    stream = np.concatenate([processor(block, RATE, cart=cart, reset=False) for block, cart in blocks])
    assert np.array_equal(stream, processor(music(2), RATE, cart=jingle))
    np.testing.assert_allclose(stream[RATE:], jingle[RATE:] + music(2)[RATE:] / 100, atol=1e-6)
    np.testing.assert_allclose(processor(np.zeros(9), RATE, cart=jingle), jingle.mean(axis=1), atol=1e-7)
    processor(music(2), RATE)
    with pytest.raises(TalkoverError, match="first block"):
        processor(music(2), RATE, cart=jingle, reset=False)


def test_a_value_set_in_a_stream_is_ramped():
    processor, steady = Processor(), np.full(RATE // 2, 0.5, np.float32)
    processor(steady, RATE, reset=False)
    processor["out.gain"] = "-20 dB"
    out = processor(steady, RATE, reset=False)
    assert (processor["out.gain"], out[0], out[-1]) == pytest.approx((-20, 0.5, 0.05), abs=1e-3)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Processor("brodcast"), "did you mean broadcast"),
        (lambda: Processor(values={"mixer.depth": 99}), "0 to 40 dB"),
        (lambda: Processor()(np.zeros(9, np.int16), RATE), "int16"),
        (lambda: Processor()(np.zeros((6, 99)), RATE), "one or two channels"),
        (lambda: Processor()(np.zeros(9), RATE, mics=np.zeros((5, 9))), "1 to 4 microphones"),
        (lambda: Processor()(np.zeros(9), RATE, mic=[np.zeros(9), np.zeros(8)]), "mics="),
        (lambda: Processor()(np.zeros(9), RATE, mic=np.zeros(9), mics=[np.zeros(9)]), "not both"),
        (lambda: Processor()(np.zeros(9), 48), "48 Hz"),
    ],
)
def test_a_mistake_names_its_cause(mistake, words):
    with pytest.raises(TalkoverError, match=words):
        mistake()
