import mido
import numpy as np
import pytest
import soundfile
import torch
from command import succeeds
from panning import panned, tune

from talkover.dsp.directions.field import pan_gains, slice_of
from talkover.dsp.directions.hard import framing_at
from talkover.dsp.directions.tasnet import SHIPPED_NETWORK, load_network, network_inputs
from talkover.dsp.errors import TalkoverError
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


def test_command_trains_a_network_that_the_split_can_run(musdb, tmp_path):
    succeeds("train", "directions", "--stems", musdb, "--steps", 2, "-o", tmp_path / "mine.onnx")
    masks = load_network(tmp_path / "mine.onnx")(
        np.zeros((1, 4, 9, 5), np.float32), np.zeros((1, 4, 128, 5), np.float32)
    )
    np.testing.assert_allclose(masks[0, 0].sum(axis=0), 1, atol=1e-5)


@pytest.mark.parametrize("with_film", [True, False])
def test_onnxruntime_computes_what_torch_trained_and_only_film_hears_the_hard_split(tmp_path, with_film):
    torch.manual_seed(0)
    model, spectra = TasNet(with_film), framing_at(8000).analyse(panned(tune(8000, 1), 30).T)
    (tmp_path / "net.onnx").write_bytes(model.saved())
    network, (channels, mels) = load_network(tmp_path / "net.onnx"), (x[None] for x in network_inputs(spectra[:, :12]))
    masks = network(channels, mels)
    np.testing.assert_allclose(masks, model(torch.tensor(channels), torch.tensor(mels)).detach(), atol=1e-4)
    assert np.array_equal(masks, network(channels, 0 * mels)) != with_film


def test_loss_is_thresholded_si_snr_with_sound_and_l1_without():
    part, error = torch.randn(2, 1, 1, 100000, generator=torch.Generator().manual_seed(0))
    assert separation_loss(3 * part, part) == pytest.approx(-30, abs=0.01)
    assert separation_loss(part + error, part) == pytest.approx(0, abs=0.1)
    assert separation_loss(torch.full_like(part, -0.1), 0 * part) == pytest.approx(0.1 * SILENCE_WEIGHT)


def test_scene_is_its_parts_each_panned_into_its_own_slice(musdb):
    songs = read_multitracks([musdb])
    assert [len(song) for song in songs] == [4]
    scene = Scenes(songs, [], np.random.default_rng(0)).draw(8000, 16000)
    gains = pan_gains(scene.degrees)
    np.testing.assert_allclose(gains / gains.mean(axis=0) @ scene.parts, scene.mix, atol=1e-4)
    assert slice_of(scene.degrees).tolist() == [0, 1, 2, 3, 4]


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
    assert SHIPPED_NETWORK.stat().st_size < 5_000_000
