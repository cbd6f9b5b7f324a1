import numpy as np
import pytest
import soundfile

from talkover.dsp.engine.engine import Engine
from talkover.tools.demo.scene import voice
from talkover.tools.lab.training.data import acting, augment, games, mixes, singing, strikes
from talkover.tools.lab.training.data.corpus import RATE_HZ, Recordings


@pytest.fixture(scope="module")
def speech():
    return acting.Performance(voice(RATE_HZ, -26).ravel()[: 4 * RATE_HZ], RATE_HZ)


def performed(manner, speech):
    return acting.Performance(manner(np.random.default_rng(0), speech), RATE_HZ)


def test_singing_holds_the_vowels(speech):
    assert performed(acting.sing, speech).voiced.sum() > 1.5 * speech.voiced.sum()


@pytest.mark.parametrize("manner", [acting.shout, acting.scream, acting.laugh])
def test_shouts_and_laughs_are_higher(manner, speech):
    assert performed(manner, speech).usual_hz > 1.15 * speech.usual_hz


def test_a_whisper_has_lost_its_pitch(speech):
    assert performed(acting.whisper, speech).voiced.sum() < 0.5 * speech.voiced.sum()


def test_silence_is_left_alone():
    assert not acting.act(np.random.default_rng(0), np.zeros(RATE_HZ, np.float32), RATE_HZ).any()


def recordings_of(audio):
    recordings = Recordings(audio.shape[1], 60)
    recordings.keep(audio)
    return recordings


def test_strikes_leave_digital_silence_between_them():
    random = np.random.default_rng(0)
    noise = recordings_of(random.normal(size=(3 * RATE_HZ, 1)))
    sounds = np.concatenate([strikes.strikes(random, noise, 4 * RATE_HZ) for _ in range(20)])
    assert sounds.any(axis=1).all()
    assert np.mean(sounds == 0) > 0.5


def test_the_singer_of_a_song_is_under_its_band(speech):
    random, voices = np.random.default_rng(0), recordings_of(speech.samples[:, None])
    bands = recordings_of(random.normal(size=(10 * RATE_HZ, 2)))
    for _ in range(4):
        voice = singing.singer(random, voices, voices)
        song = singing.song(random, voice, bands)
        sung_power = np.mean(song * voice) ** 2
        assert 0.01 < sung_power < 0.4 * song.var()


def test_an_effect_in_which_speech_is_heard_is_not_learned_as_noise(tmp_path, monkeypatch):
    def hears_speech_in_long_files(mono, _rate_hz):
        return np.full(10, len(mono) > RATE_HZ)

    monkeypatch.setattr(games.silero, "speech_probabilities", hears_speech_in_long_files)
    sounds = tmp_path / "bucklespring-data/wav"
    sounds.mkdir(parents=True)
    for name, samples in {"key.wav": RATE_HZ // 2, "word.wav": 2 * RATE_HZ}.items():
        soundfile.write(sounds / name, np.sin(np.arange(samples)), RATE_HZ)
    (sounds / "broken.wav").write_text("not audio")
    games.sort_games(tmp_path, tmp_path / "sorted", ("noise",))
    assert (tmp_path / "sorted/heard.tsv").read_text() == "noise\tbucklespring-data\twav/key.wav\t0.5\n"
    assert [soundfile.info(path).duration for path in (tmp_path / "sorted/noise").iterdir()] == [0.5]


def test_training_hears_the_spectra_that_the_engine_makes():
    hop, hops = augment.HOP, 100
    left_and_right = np.random.default_rng(0).normal(0, 0.001, (hops * hop, 2)).cumsum(axis=0).astype(np.float32)
    engine = Engine(RATE_HZ, {"balance.background": -20})
    engine.process(left_and_right)
    mid_and_side = np.pad([[0.5, 0.5], [0.5, -0.5]] @ left_and_right.T, ((0, 0), (hop // 2, 0)))
    expected = augment.late_spectra_of(mid_and_side)[:, hops - 1]
    np.testing.assert_allclose(engine.graph.hop.spectrum[:2, : augment.BINS], expected, atol=1e-6)


def test_no_colour_gives_an_onset_away_before_it_comes():
    random, click, onset = np.random.default_rng(0), np.zeros((2, mixes.SAMPLES), np.float32), 50000
    click[0, onset] = 1
    source = mixes.Source(click)
    for _ in range(40):
        total = np.zeros((2, source.spectrum.shape[1]), np.complex64)
        source.add_to(total, np.eye(2), augment.channel(random) * augment.colour(random, 5), 1)
        energy = np.fft.irfft(total[0]) ** 2
        assert energy[:onset].sum() < 1e-4 * energy.sum()
