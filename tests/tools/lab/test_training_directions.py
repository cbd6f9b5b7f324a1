import mido
import numpy as np
import pytest
import soundfile
import torch
from command import succeeds
from panning import panned, ratio_db, tune

from talkover.dsp.directions.hard import framing_at
from talkover.dsp.directions.tasnet import split
from talkover.dsp.directions.tasnet.network import Network
from talkover.dsp.directions.tasnet.weights import SHIPPED_WEIGHTS, load_tasnet
from talkover.dsp.errors import TalkoverError
from talkover.tools.lab.training.directions import tasnet
from talkover.tools.lab.training.directions.job import train_tasnet
from talkover.tools.lab.training.directions.multitracks import read_multitracks
from talkover.tools.lab.training.directions.scenes import Scenes
from talkover.tools.lab.training.directions.tasnet import SILENCE_WEIGHT, TasNet, separation_loss


@pytest.fixture
def musdb(tmp_path):
    song = tmp_path / "train" / "Band - Song"
    song.mkdir(parents=True)
    for seed, name in enumerate(["bass", "drums", "other", "vocals", "mixture"]):
        soundfile.write(song / f"{name}.wav", panned(tune(16000, 2, seed), 45), 16000)
    return song.parent


@pytest.mark.parametrize(("name", "options"), [("mine.npz", []), ("mine.onnx", ["--no-film"])])
def test_command_trains_a_network_that_the_split_can_run(musdb, tmp_path, name, options):
    succeeds("train", "directions", "--stems", musdb, "--steps", 2, "-o", tmp_path / name, *options)
    mix = panned(tune(8000, 1), 30).T
    slices = load_tasnet(tmp_path / name)(mix, framing_at(8000))
    np.testing.assert_allclose(slices.sum(axis=0), mix.mean(axis=0), atol=1e-5)


@pytest.mark.parametrize("with_film", [True, False])
def test_numpy_computes_what_torch_trained(monkeypatch, with_film):
    monkeypatch.setattr(tasnet, "HALVED", False)
    monkeypatch.setattr(split, "CROWDED_BINS", 1e-3)  # so that only the lowest bin goes through twice
    torch.manual_seed(0)
    model, framing = TasNet(with_film), framing_at(4000)
    mix = (panned(tune(4000, 2), 30) + panned(tune(4000, 2, 1), 70))[: 15 * framing.size].T
    trained = model([np.pad(mix, ((0, 0), (framing.size // 2,) * 2))], framing)[0].detach().numpy()
    run = split.split_by_tasnet(Network(model.weights()), mix, framing)
    assert ratio_db(trained, run - trained) > 30


def test_every_weight_learns_the_encoder_and_the_decoder_too(musdb):
    model = TasNet(with_film=True)
    model.loss_on(Scenes(read_multitracks([musdb]), [], np.random.default_rng(0))).backward()
    assert [name for name, weights in model.learned.items() if not weights.grad.abs().sum() > 0] == []


def test_training_can_start_from_the_shipped_weights():
    model = TasNet(with_film=True)
    model.start_from(SHIPPED_WEIGHTS)
    for name, shipped in np.load(SHIPPED_WEIGHTS).items():
        np.testing.assert_allclose(model.weights()[name], shipped, atol=1e-5)
    with pytest.raises(TalkoverError, match="trained without --no-film"):
        TasNet(with_film=False).start_from(SHIPPED_WEIGHTS)


def test_loss_is_thresholded_si_snr_with_sound_and_l1_without():
    part, error = torch.randn(2, 1, 1, 100000, generator=torch.Generator().manual_seed(0))
    assert separation_loss(3 * part, part) == pytest.approx(-30, abs=0.01)
    assert separation_loss(part + error, part) == pytest.approx(0, abs=0.1)
    assert separation_loss(torch.full_like(part, -0.1), 0 * part) == pytest.approx(0.1 * SILENCE_WEIGHT)


def test_scenes_are_dry_or_wet_and_their_parts_add_up(musdb):
    songs = read_multitracks([musdb])
    assert [len(song) for song in songs] == [4]
    scenes, dry = Scenes(songs, [], np.random.default_rng(0)), []
    for scene in (scenes.draw(8000, 16000) for _ in range(30)):
        np.testing.assert_allclose(scene.parts.sum(axis=0), scene.mix.mean(axis=0), atol=1e-4)
        # A dry channel is a sum of the parts, each with a gain.
        fitted = scene.parts.T @ np.linalg.lstsq(scene.parts.T, scene.mix[0])[0]
        dry.append(ratio_db(fitted, scene.mix[0] - fitted) > 60)
    assert 10 < sum(dry) < 26


def test_midi_is_played_a_part_at_a_time(tmp_path):
    notes = [
        mido.Message(kind, channel=channel, note=note, time=200 * (kind == "note_off"))
        for channel, note in [(9, 38), (0, 40), (1, 76)]
        for kind in ("note_on", "note_off")
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save(tmp_path / "song.mid")
    (song,) = read_multitracks([tmp_path])
    assert np.argmax(np.abs(song) > 0.05, axis=1) / 24000 == pytest.approx([0, 0.21, 0.42], abs=0.03)


def test_mistakes_are_named_before_training(musdb, tmp_path):
    with pytest.raises(TalkoverError, match="cannot train on 'abacus'"):
        train_tasnet([musdb], [], tmp_path / "mine.onnx", 1, None, "abacus", True)
    (tmp_path / "song.mid").write_text("la la")
    with pytest.raises(TalkoverError, match="as MIDI"):
        train_tasnet([tmp_path], [], tmp_path / "mine.onnx", 1, None, "cpu", True)
    assert not (tmp_path / "mine.onnx").exists()


def test_shipped_network_is_small():
    assert SHIPPED_WEIGHTS.stat().st_size < 5_000_000
