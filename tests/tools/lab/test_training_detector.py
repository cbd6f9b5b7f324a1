import numpy as np
import pytest
import torch

from talkover.tools.lab.training.data import consonants
from talkover.tools.lab.training.data.corpus import RATE_HZ
from talkover.tools.lab.training.detector import GRACE_FRAMES, DetectorModel, speech_targets

FRAME = np.arange(160)
SPOKEN = (FRAME >= 80) & (FRAME < 140)


def cost(heard):
    log_odds = torch.tensor(np.where(heard, 6.0, -6.0), dtype=torch.float32)
    return float(DetectorModel().loss(log_odds[:, None], torch.from_numpy(speech_targets(SPOKEN, SPOKEN))[:, None]))


def without(first, frames):
    return SPOKEN & ~np.isin(FRAME, range(first, first + frames))


def test_being_late_costs_far_more_than_a_gap_once_the_voice_is_heard():
    assert cost(without(80, 8)) > 3 * cost(without(86, 8)) > 3 * cost(SPOKEN)


def test_the_first_frames_of_a_word_are_free():
    assert cost(without(80, GRACE_FRAMES)) == cost(SPOKEN)


def test_false_alarms_cost_by_the_dip_and_not_by_the_frame():
    together, apart = (cost(SPOKEN | np.isin(FRAME, frames)) for frames in ([10, 11], [10, 45]))
    assert apart > 1.7 * together


@pytest.mark.parametrize("seed", range(5))
def test_aspiration_is_a_breath_without_pitch_before_the_whole_word(seed):
    time_s, samples = np.arange(RATE_HZ // 2) / RATE_HZ, RATE_HZ // 10
    word = (time_s * 200 % 1 - 0.5)[None].astype(np.float32)
    opened = consonants.aspirated(np.random.default_rng(seed), word, samples)
    assert np.array_equal(opened[:, 2 * samples :], word[:, samples:])
    breath, period = np.diff(opened[0, :samples]), RATE_HZ // 200
    assert 0.03 < opened[0, :samples].std() / word.std() < 3
    assert abs(np.corrcoef(breath[period:], breath[:-period])[0, 1]) < 0.3
