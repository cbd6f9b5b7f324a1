import numpy as np
import pytest
from nmf_reference import Reference
from scipy import signal

from talkover.dsp.balance.nmf.dictionary import BASES
from talkover.dsp.balance.node import BALANCE
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.engine.engine import Engine
from talkover.tools.demo.scene import bed, voice

RATE = 48000
NMF = {"balance.method": "nmf", "balance.background": -30}


def hiss(seconds, low_hz, high_hz):
    noise = np.random.default_rng(low_hz).normal(0, 0.05, seconds * RATE)
    return signal.sosfilt(signal.butter(4, [low_hz, high_hz], "band", fs=RATE, output="sos"), noise)[:, None]


def level_db(audio):
    return 10 * np.log10(np.mean(np.square(audio)))


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "channels"), [(48000, 2), (44100, 1), (16000, 2)])
def test_the_kernels_agree_with_plain_numpy(rate, channels):
    engine = Engine(rate, NMF, [BALANCE])
    hop, balance = engine.graph.hop, engine.states[BALANCE]
    size, bins = int(hop.geometry.hop), int(hop.geometry.bins)
    mix = bed(rate, 1000 * size, -30)[:, :channels]
    mix[150 * size :] += voice(rate, -26)[: 850 * size, None]
    reference = Reference(hop.geometry, balance.nmf.learner.variations.astype(float))
    ours, theirs = [], []
    for piece in np.split(mix, 1000):
        engine.process(piece)
        ours.append(balance.nmf_share[:, :bins].copy())
        theirs.append(reference.step(*balance.steering.mix.spectrum[[MID, SIDE], :bins].astype(complex)))
    assert np.std(theirs, axis=0)[MID].mean() > 0.1
    np.testing.assert_allclose(ours, theirs, atol=2e-3)
    np.testing.assert_allclose(balance.nmf.dictionary.bases, reference.bases, atol=1e-3)


def test_a_new_background_is_learned_as_it_plays():
    engine = Engine(RATE, NMF, [BALANCE])
    bases = engine.states[BALANCE].nmf.dictionary.bases
    voice_bases, peaks = bases[:BASES].copy(), []
    for background in (hiss(6, 300, 600), hiss(6, 2000, 3000)):
        assert level_db(engine.process(background)[0][-RATE:]) < level_db(background) - 15
        peaks.append(bases[BASES:].mean(axis=0).argmax())
    assert peaks[1] > peaks[0] + 8
    np.testing.assert_array_equal(bases[:BASES], voice_bases)


@pytest.mark.slow
def test_the_side_channel_helps():
    background, speech = bed(RATE, 6 * RATE, -28), voice(RATE, -26)[: 6 * RATE, None]
    wide = np.column_stack([background[:, 0], np.roll(background[:, 0], RATE // 3)])
    kept = [Engine(RATE, NMF, [BALANCE]).process(audio)[0].mean(axis=1) for audio in (wide, wide.mean(axis=1)[:, None])]
    assert level_db(kept[0][RATE:]) < level_db(kept[1][RATE:]) - 1
    assert level_db(Engine(RATE, NMF, [BALANCE]).process(wide + speech)[0]) > level_db(speech) - 4
