import numpy as np
import pytest
import soundfile
import torch
from command import refusal, succeeds
from listening import geometry_at, spectra_by_hop, spoken

from talkover.dsp.balance.neural import NeuralEstimator, estimate_neural, set_up_neural
from talkover.dsp.core.geometry import MAX_BINS
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.learned import speech
from talkover.dsp.learned.cues import STRIDE_HOPS
from talkover.dsp.learned.layers import WEIGHTS_FOLDER, load_layers, shipped_weights
from talkover.dsp.learned.network import load_network
from talkover.dsp.learned.speech import SpeechDetector, set_up_detector, speech_probability
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, allocate, floats
from talkover.tools.lab.training.data.corpus import Corpus
from talkover.tools.lab.training.data.mixes import Mixes
from talkover.tools.lab.training.data.synthetic import improvise
from talkover.tools.lab.training.detector import DetectorModel
from talkover.tools.lab.training.fitting import fit, save_checkpoint
from talkover.tools.lab.training.separator import SeparatorModel

RATE_HZ = 24000
WORDS = "A few words to learn from"


class Models(Record):
    detector: SpeechDetector
    estimator: NeuralEstimator
    share: Floats = floats(2, MAX_BINS)


@entry
def _run_both(models: Models, hop: Hop) -> float:
    estimate_neural(models.estimator, hop.spectrum[MID], hop.spectrum[SIDE], True, True, models.share)
    return speech_probability(models.detector, hop.power[MID])


@pytest.fixture
def folders(tmp_path):
    random, found = np.random.default_rng(0), {kind: tmp_path / kind for kind in ("speech", "music", "noise")}
    for folder in found.values():
        folder.mkdir()
    soundfile.write(found["speech"] / "words.flac", spoken(WORDS, 16000), 16000)
    improvise(random, found["music"] / "-solo.mid", 6)
    soundfile.write(found["noise"] / "rain.wav", random.uniform(-0.1, 0.1, (44100, 2)), 44100)
    return found


def options(folders, output):
    return [word for kind, folder in folders.items() for word in (f"--{kind}", folder)] + ["-o", output, "--steps", 2]


def test_the_audio_thread_computes_what_torch_trained():
    torch.manual_seed(0)
    detector, separator = DetectorModel(), SeparatorModel()
    with torch.no_grad():
        for parameter in [*detector.parameters(), *separator.parameters()]:
            parameter *= 3  # or every answer would be near a half
            parameter.copy_(parameter.half())  # as weights are shipped
    models, hop, geometry = allocate(Models), allocate(Hop), geometry_at(RATE_HZ)
    hop.geometry = geometry
    set_up_detector(models.detector, geometry)
    set_up_neural(models.estimator, geometry)
    load_layers(models.detector, detector.weights())
    load_network(models.estimator, separator.weights())

    rows = []
    for spectrum in spectra_by_hop(spoken(WORDS, RATE_HZ), geometry):
        hop.spectrum[:2, : geometry.bins] = spectrum, 0.3 * np.roll(spectrum, 5)
        hop.power[MID, : geometry.bins] = np.abs(spectrum) ** 2
        probability = _run_both(models, hop)
        seen = (
            models.detector.cues.values,
            probability,
            models.estimator.cues.values.T.ravel(),
            models.estimator.network.answers,
        )
        rows.append([np.array(value, np.float32) for value in seen])
    speech_cues, probabilities, mix_cues, answers = (np.array(column) for column in zip(*rows, strict=True))

    def by_torch(model, cues):
        return model(torch.from_numpy(cues[:, None].copy()), model.blank_memory(1))[0][:, 0].sigmoid().detach().numpy()

    steps = slice(None, None, speech.STRIDE_HOPS)
    np.testing.assert_allclose(probabilities[steps], by_torch(detector, speech_cues[steps]), atol=1e-3)
    for turn in range(STRIDE_HOPS):
        turns = slice(turn, None, STRIDE_HOPS)
        np.testing.assert_allclose(answers[turns], by_torch(separator, mix_cues[turns]), atol=1e-3)
    assert min(probabilities.std(), answers.std()) > 0.02


def test_the_command_writes_weights_that_fit_the_engine(folders, tmp_path):
    succeeds("train", "speech", *options(folders, tmp_path / "mine.npz"))
    with np.load(tmp_path / "mine.npz") as trained:
        assert {name: trained[name].shape for name in trained} == {
            name: matrix.shape for name, matrix in shipped_weights("speech").items()
        }
        assert all(np.isfinite(matrix).all() for matrix in trained.values())


def test_training_goes_on_from_its_checkpoint(folders, tmp_path):
    model, checkpoint = DetectorModel(), tmp_path / "progress.pt"
    save_checkpoint(checkpoint, model, 1)
    succeeds("train", "speech", *options(folders, tmp_path / "mine.npz"), "--checkpoint", checkpoint)
    assert torch.load(checkpoint)["step"] == 2
    with np.load(tmp_path / "mine.npz") as trained:
        np.testing.assert_allclose(trained["encoder"], model.weights()["encoder"], atol=1e-3)


def test_training_starts_from_shipped_weights_and_takes_measured_rooms(folders, tmp_path):
    (tmp_path / "rooms").mkdir()
    soundfile.write(tmp_path / "rooms/hall.wav", np.geomspace(0.9, 1e-3, 4000) * np.cos(np.arange(4000) ** 2), RATE_HZ)
    words = options(folders | {"rooms": tmp_path / "rooms"}, tmp_path / "mine.npz")
    for wrong in (WEIGHTS_FOLDER / "balance.npz", tmp_path / "rooms/hall.wav", tmp_path / "missing.npz"):
        assert "does not hold weights" in refusal("train", "speech", *words, "--start", wrong)
    succeeds("train", "speech", *words, "--start", WEIGHTS_FOLDER / "speech.npz")
    with np.load(tmp_path / "mine.npz") as trained:
        for name, matrix in shipped_weights("speech").items():
            np.testing.assert_allclose(trained[name], matrix, atol=5e-3)


@pytest.mark.parametrize("content", ["another model's", "", "some notes"])
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(folders, tmp_path, content):
    checkpoint = tmp_path / "progress.pt"
    checkpoint.write_text(content)
    if content == "another model's":
        save_checkpoint(checkpoint, DetectorModel(), 1)
    before = checkpoint.read_bytes()
    line = refusal("train", "balance", *options(folders, tmp_path / "mine.npz"), "--checkpoint", checkpoint)
    assert "is not a checkpoint" in line
    assert checkpoint.read_bytes() == before


def test_the_bases_need_only_speech_and_a_network_needs_more(folders, tmp_path):
    words = ("--speech", folders["speech"], "-o", tmp_path / "mine.npz")
    assert "--music and --noise" in refusal("train", "balance", *words)
    assert "--speech alone" in refusal("train", "bases", *words, "--steps", 5)
    succeeds("train", "bases", *words)
    with np.load(tmp_path / "mine.npz") as trained:
        assert trained["bases"].shape == shipped_weights("voice_bases")["bases"].shape
        np.testing.assert_allclose(trained["bases"].sum(axis=1), 1, atol=0.01)


def test_the_balance_network_learns(folders):
    torch.manual_seed(0)
    model, examples = (
        SeparatorModel(),
        Mixes(Corpus(*([folder] for folder in folders.values())), np.random.default_rng(0)),
    )
    cues, targets, _ = examples.new_stream()()
    model.streams, model.learning_rate = 1, 0.02
    losses = list(fit(model, lambda: lambda: (cues[: model.stretch], targets[: model.stretch], True), 60))
    assert losses[-1] < 0.7 * losses[0]
    assert model.weights().keys() == shipped_weights("balance").keys()


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("missing", "is not a folder"),
        ("empty", "holds no recordings"),
        ("silent", "is silent"),
        ("text", "cannot read"),
    ],
)
def test_bad_recordings_are_named_and_old_weights_are_kept(folders, tmp_path, fault, said):
    bad, output = tmp_path / "bad", tmp_path / "mine.npz"
    output.write_text("old")
    if fault != "missing":
        bad.mkdir()
    if fault == "silent":
        soundfile.write(bad / "room.wav", np.zeros(RATE_HZ), RATE_HZ)
    if fault == "text":
        (bad / "notes.wav").write_text("not audio")
    line = refusal("train", "balance", *options(folders | {"speech": bad}, output))
    assert said in line
    assert str(bad) in line
    assert output.read_text() == "old"


def test_an_output_that_cannot_be_written_is_refused_before_training(folders, tmp_path):
    assert "cannot write" in refusal("train", "speech", *options(folders, tmp_path))
