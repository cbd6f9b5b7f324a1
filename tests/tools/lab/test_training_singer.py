import numpy as np
import pytest
import soundfile
import torch
from command import refusal
from listening import spoken
from singing import sung

from talkover.dsp.engine.engine import Engine
from talkover.dsp.learned.cues import STRIDE_HOPS
from talkover.dsp.learned.layers import WEIGHTS_FOLDER, shipped_weights
from talkover.dsp.vocals.live.cues import CUES
from talkover.dsp.vocals.live.node import VOCALS
from talkover.dsp.vocals.neural.listener import answers_to, cues_of, new_listener
from talkover.tools.demo.song import song
from talkover.tools.lab.training.data.acting import Performance
from talkover.tools.lab.training.data.augment import HOP
from talkover.tools.lab.training.singer import model as singer_model
from talkover.tools.lab.training.singer import undelayed
from talkover.tools.lab.training.singer.job import train_postfilter, train_singer
from talkover.tools.lab.training.singer.model import SingerModel
from talkover.tools.lab.training.singer.vocoder import steps_sung, vocoded

RATE_HZ = 24000


def mid_and_side(stereo):
    return np.stack([stereo[:, 0] + stereo[:, 1], stereo[:, 0] - stereo[:, 1]]) / 2


@pytest.fixture
def folders(tmp_path):
    voice, band = song(RATE_HZ, 4)
    recordings = {"singing": voice, "speech": spoken("A few words to learn from", RATE_HZ), "music": band}
    for kind, audio in recordings.items():
        (tmp_path / kind).mkdir()
        soundfile.write(tmp_path / kind / "take.flac", audio, RATE_HZ)
    return {kind: tmp_path / kind for kind in recordings}


def test_the_network_computes_what_torch_trained():
    model, cues = SingerModel(), cues_of(new_listener(RATE_HZ), mid_and_side(sum(song(RATE_HZ, 2))))
    model.start_from(WEIGHTS_FOLDER / "singer.npz")
    by_torch = model(torch.from_numpy(cues[:, None]), model.blank_memory(1))[0][:, 0].sigmoid().detach().numpy()
    np.testing.assert_allclose(answers_to(cues, shipped_weights("singer")), by_torch, atol=2e-3)


def test_training_hears_what_the_engine_hears():
    mix, engine = sum(song(RATE_HZ, 2)), Engine(RATE_HZ, {"vocals.gain": -30}, [VOCALS])
    hop = int(engine.graph.hop.geometry.hop)
    cues = cues_of(new_listener(RATE_HZ), mid_and_side(mix))
    # A late step comes at the middle of a hop.
    engine.process(np.pad(mix, ((hop // 2, 0), (0, 0)))[: len(cues) * STRIDE_HOPS * hop + hop // 2 + 1])
    assert np.abs(engine.states[VOCALS].neural.singer.by_band[CUES:-CUES] - cues[-1]).mean() < 0.02


def test_training_hears_what_the_zero_renderer_plays():
    voice, band = song(RATE_HZ, 3)
    mix = (sung(RATE_HZ, len(voice)) * voice.std() + band)[: 180 * STRIDE_HOPS * HOP].astype(np.float32)
    engine = Engine(RATE_HZ, {"vocals.gain": -30}, [VOCALS])
    played = engine.process(np.pad(mix, ((HOP // 2, 0), (0, 0))))[0][HOP // 2 :]
    mix_strides, played_strides = (
        torch.from_numpy(undelayed.thinned(mid_and_side(it)))[:, None] for it in (mix, played)
    )
    answers = torch.from_numpy(answers_to(cues_of(new_listener(RATE_HZ), mid_and_side(mix)), shipped_weights("singer")))
    heard = singer_model.with_no_delay(answers.logit(1e-6)[:, None], mix_strides)
    wanted = undelayed.untouched(played_strides)
    assert (heard - wanted).square().sum() < 0.05 * (undelayed.untouched(mix_strides) - wanted).square().sum()


def test_the_vocoder_sings_at_the_pitch_that_it_is_given():
    speech = Performance(spoken("A few words to learn from", RATE_HZ), RATE_HZ)
    steps = steps_sung(np.where(speech.voiced, 3.0, 1.0))
    take = Performance(vocoded(np.random.default_rng(0), speech, steps, np.full(len(steps), 262.0)), RATE_HZ)
    assert take.usual_hz == pytest.approx(262, rel=0.01)
    assert take.voiced.sum() > 2 * speech.voiced.sum()


@pytest.mark.slow
def test_training_writes_weights_that_fit_both_stages(folders, tmp_path, monkeypatch):
    monkeypatch.setattr(SingerModel, "streams", 2)
    monkeypatch.setattr(singer_model, "SHELVED_CLIPS", 2)
    given = (*([folder] for folder in folders.values()), [])
    train_singer(given, tmp_path / "singer.npz", 2, None, None)
    train_postfilter(given, tmp_path / "singer_postfilter.npz", 2, tmp_path / "singer.npz")
    for name in ("singer", "singer_postfilter"):
        with np.load(tmp_path / f"{name}.npz") as trained:
            assert {layer: trained[layer].shape for layer in trained} == {
                layer: matrix.shape for layer, matrix in shipped_weights(name).items()
            }
            assert all(np.isfinite(matrix).all() for matrix in trained.values())


@pytest.mark.slow
def test_the_command_says_what_it_needs(folders, tmp_path):
    words = ["-o", tmp_path / "mine.npz", "--speech", folders["speech"], "--music", folders["music"]]
    assert "give --singing and --music" in refusal("train", "singer", *words)
    words += ["--singing", folders["singing"]]
    assert "--singing acts only on" in refusal("train", "balance", *words)
    assert "in one go" in refusal("train", "singer-postfilter", *words, "--checkpoint", tmp_path / "progress.pt")
    assert "does not hold weights" in refusal("train", "singer", *words, "--start", WEIGHTS_FOLDER / "speech.npz")
