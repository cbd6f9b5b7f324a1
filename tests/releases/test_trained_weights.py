"""What `talkover train` wrote in an earlier release must still load."""

import numpy as np
import pytest
import torch

from talkover.dsp.learned.layers import WEIGHTS_FOLDER, read_weights, shipped_weights
from talkover.tools.lab.training.detector import DetectorModel
from talkover.tools.lab.training.fitting import load_checkpoint
from talkover.tools.lab.training.separator import SeparatorModel


def as_released(table):
    return {name.replace("context", "advice").replace("correction", "verdict"): value for name, value in table.items()}


@pytest.fixture
def balance(tmp_path):
    np.savez(tmp_path / "mine.npz", **as_released(shipped_weights("balance")))
    return tmp_path / "mine.npz"


def test_the_engine_reads_its_weights(balance):
    np.testing.assert_equal(read_weights(balance), shipped_weights("balance"))


def test_training_starts_from_its_weights(balance):
    (model := SeparatorModel()).start_from(balance)
    np.testing.assert_equal(model.weights(), shipped_weights("balance"))


def test_training_goes_on_from_its_checkpoint(tmp_path):
    earlier, model = SeparatorModel(), SeparatorModel()
    torch.save({"step": 700, "model": as_released(earlier.state_dict())}, tmp_path / "progress.pt")
    assert load_checkpoint(tmp_path / "progress.pt", model) == 700
    np.testing.assert_equal(model.weights(), earlier.weights())


def test_a_detector_takes_fewer_steps_only_from_earlier_weights():
    (further := DetectorModel()).start_from(WEIGHTS_FOLDER / "speech.npz")
    assert further.steps < DetectorModel().steps == 10000
