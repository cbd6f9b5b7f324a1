import numpy as np
import pytest

from talkover.dsp.core.geometry import MAX_BINS, bin_frequencies_hz
from talkover.dsp.core.hop import BUSES, MIC, MID, SIDE, Hop, Node, multiply_mask
from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.render.renderers import ZERO

RATE, HOP = 48000, 256
FRAME = {"engine.latency": "frame"}


class FixedMasks(Record):
    gains: Floats = floats(BUSES, MAX_BINS)
    programme_late: bool
    mic_late: bool


def set_up_fixed_masks(masks, geometry):
    masks.gains[:] = 1


@entry
def apply_fixed_masks(masks: FixedMasks, hop: Hop) -> None:
    hop.programme_needed_late |= masks.programme_late
    hop.mic_needed_late |= masks.mic_late
    for bus in range(BUSES):
        multiply_mask(hop, bus, masks.gains[bus])


FIXED_MASKS = Node(FixedMasks, set_up_fixed_masks, (apply_fixed_masks,))


def engine_with_low_cut(values, gain=0.1, buses=(MID, SIDE, MIC)):
    engine = Engine(RATE, values, [FIXED_MASKS])
    low = np.flatnonzero(bin_frequencies_hz(engine.graph.hop.geometry) < 1000)
    for bus in buses:
        engine.states[FIXED_MASKS].gains[bus, low] = gain
    return engine


def noise(frames, channels=2, seed=0):
    return np.random.default_rng(seed).uniform(-0.2, 0.2, (frames, channels)).astype(np.float32)


def tone(hz, frames=RATE):
    return (0.3 * np.sin(2 * np.pi * hz / RATE * np.arange(frames)))[:, None].astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 192000])
def test_neutral_frame_output_is_the_input_late_by_the_stated_latency(rate):
    engine, music = Engine(rate, FRAME, []), noise(rate // 4)
    late = engine.latency_samples
    assert 0 < late <= 0.022 * rate
    np.testing.assert_array_equal(engine.process(music)[0], np.pad(music, ((late, 0), (0, 0)))[:-late])


def test_stated_latency_follows_the_control():
    engine = Engine(RATE, nodes=[])
    assert engine.latency_samples == 0
    engine.set(FRAME)
    assert engine.latency_samples == 896


def test_frame_renderer_applies_a_mask_without_shifting_phase():
    engine = engine_with_low_cut(FRAME)
    late = engine.latency_samples
    out = engine.process(tone(400) + tone(3000))[0][late:]
    np.testing.assert_allclose(out[2000:, :1], (0.1 * tone(400) + tone(3000))[2000:-late], atol=2e-3)


@pytest.mark.parametrize("block", [1, 100, None])
@pytest.mark.parametrize("programme_late", [False, True])
@pytest.mark.parametrize("mic_late", [False, True])
def test_a_fade_takes_one_hop_and_comes_early_only_on_a_bus_with_late_steps(programme_late, mic_late, block):
    engine, steady = Engine(RATE, {}, [FIXED_MASKS]), np.full((2 * HOP, 1), 0.25, np.float32)
    masks = engine.states[FIXED_MASKS]
    masks.programme_late, masks.mic_late = programme_late, mic_late
    engine.process(steady, steady)
    masks.gains[:] = 0.5
    out, voice = engine.process(steady, steady, block)
    left_to_go = 1 - np.clip((np.arange(2 * HOP) + 1 - HOP // 2) / HOP, 0, 1)
    for heard, late in ((out[:, 0] - voice, programme_late), (voice, mic_late)):
        np.testing.assert_allclose(heard, 0.125 * (1 + left_to_go ** (2 if late else 1)), atol=1e-6)


def test_voice_stem_is_the_voice_in_the_output_through_changes_of_latency():
    both, music_only = (engine_with_low_cut(FRAME, buses=[MIC]) for _ in range(2))
    for latency in ("frame", "zero", "frame"):
        both.set({"engine.latency": latency})
        music_only.set({"engine.latency": latency})
        out, voice = both.process(noise(9000), noise(9000, 1, seed=1))
        assert voice.std() > 0.05
        np.testing.assert_allclose(out - voice[:, None], music_only.process(noise(9000))[0], atol=1e-6)


@pytest.mark.parametrize("block", [1, 104, 128, 1000])
def test_block_size_changes_no_sample_through_changes_of_latency(block):
    def played(block):
        engine, pieces = engine_with_low_cut(FRAME), []
        for latency in ("frame", "zero", "frame"):
            engine.set({"engine.latency": latency})
            pieces.append(engine.process(noise(3333), noise(3333, 1, seed=1), block)[0])
        return np.concatenate(pieces)

    np.testing.assert_array_equal(played(block), played(None))


@pytest.mark.parametrize("dwell", [100, 700, 1100, 1500, 12000])
def test_changing_latency_neither_clicks_nor_lets_the_unmasked_sound_through(dwell):
    engine, music, pieces = engine_with_low_cut({}), tone(190), []
    for turn, start in enumerate(range(0, RATE, dwell)):
        engine.set({"engine.latency": ("zero", "frame")[turn % 2]})
        pieces.append(engine.process(music[start : start + dwell], music[start : start + dwell])[0])
    out = np.concatenate(pieces)[4000:, 0]
    level = 2 * 0.3 * 0.1
    assert np.abs(out).max() < 1.15 * level
    assert np.abs(np.diff(out, 2)).max() < 3 * level * (2 * np.pi * 190 / RATE) ** 2


def test_back_at_zero_latency_the_output_is_the_input_again():
    engine = Engine(RATE, FRAME, [])
    engine.process(noise(5000))
    engine.set({"engine.latency": "zero"})
    engine.process(noise(RATE // 4))
    np.testing.assert_array_equal(engine.process(noise(5000))[0], noise(5000))
    assert engine.graph.renderers.state == ZERO
