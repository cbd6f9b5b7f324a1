"""Two passes over all kinds of input, to all kinds of result."""

import json
import subprocess

import numpy as np
import pytest
import soundfile
from command import TALKOVER, refusal
from media import H264, PICTURE, ffmpeg, packets, probe

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import DEFAULTS
from talkover.tools.audio.reader import read_audio
from talkover.tools.demo.scene import voice
from talkover.tools.lab.score.measures import loudness_lufs
from talkover.tools.lab.score.mixer.podcast import ebur128
from talkover.tools.offline.render import Rendering, render_file
from talkover.tools.offline.starts import Clip
from talkover.tools.offline.two_pass import finishing
from talkover.tools.offline.two_pass.inputs import Bed, Player, Source
from talkover.tools.offline.two_pass.render import render_in_two_passes
from talkover.tools.offline.two_pass.report import print_json

RATE = 48000


@pytest.fixture(autouse=True)
def talk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write(tmp_path / "talk.wav", voice(RATE, -40)[: 4 * RATE], RATE, "FLOAT")
    return tmp_path / "talk.wav"


@pytest.fixture
def render(talk):
    def render(name, source=None, bed=None, values=(), stems=None, **options):
        rendering = Rendering(DEFAULTS | dict(values), **{"mics": [Clip(talk)]} | options)
        render.report = render_in_two_passes(rendering, bed or Bed(), source, talk.with_name(name), stems)
        return talk.with_name(name)

    return render


def tone(name, seconds, rate=RATE):
    soundfile.write(name, 0.2 * np.sin(2 * np.pi * 220 * np.arange(round(seconds * rate)) / rate), rate, "FLOAT")
    return name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "target"),
    [
        ("a.wav", {}, -16),
        ("a.flac", {"mono": True}, -14),
        ("a.mp3", {"mono": True, "kbps": 48}, -16),
        ("a.m4a", {"kbps": 64}, -14),
        ("a.ogg", {}, -23),
    ],
)
def test_a_talk_alone_lands_on_target_in_any_format(render, name, options, target):
    result = render(name, values={"master.target": target}, **options)
    lufs, peak_db = ebur128(result)
    assert (lufs, read_audio(result).shape[1]) == (pytest.approx(target, abs=0.3), 1 if "mono" in options else 2)
    assert peak_db < -1


def test_a_file_whose_encoder_passes_the_ceiling_is_made_again(render, monkeypatch):
    monkeypatch.setattr(finishing, "ENCODER_ROOM_DB", -1.5)
    assert ebur128(render("a.opus", values={"master.target": -13}, mono=True))[1] < -1


def test_the_voice_stays_in_time_and_the_stems_add_up(render, talk, tmp_path):
    jingle = Clip(tone(tmp_path / "jingle.wav", 1), 3.5)
    values = {"engine.latency": "frame"}
    show = read_audio(render("a.wav", tone(tmp_path / "bed.wav", 2), values=values, stems=tmp_path, carts=[jingle]))
    music, mic, cart = (read_audio(tmp_path / f"{name}.wav") for name in ("in", "mic", "cart"))
    np.testing.assert_allclose(music + mic + cart, show, atol=1e-6)
    assert (len(show), np.abs(music[3 * RATE :]).max()) == (4.5 * RATE, pytest.approx(0, abs=1e-5))
    match = np.fft.irfft(np.fft.rfft(mic[: 4 * RATE, 0]) * np.fft.rfft(read_audio(talk)[:, 0]).conj())
    assert match.argmax() == 0


def test_a_fader_is_not_levelled_away(render, talk):
    render("a.wav", values={"mic2.gain": -6.0}, mics=[Clip(talk), Clip(talk, 4.5)])
    first, second = (row.after.integrated_lufs for row in render.report.presenters)
    assert first - second == pytest.approx(6, abs=0.5)


def test_a_bed_starts_late_loops_and_fades_out_after_the_last_word(render, tmp_path):
    render("a.wav", tone(tmp_path / "bed.wav", 0.7, 22050), Bed(1.0, True, 2.0), stems=tmp_path)
    music, rate = soundfile.read(tmp_path / "in.wav")
    levels = [loudness_lufs(half_second) for half_second in np.split(music[: 6 * RATE], 12)]
    assert (rate, len(music) / RATE) == (RATE, pytest.approx(6.3, abs=0.2))
    assert np.abs(music[: RATE - 500]).max() < 1e-5
    assert np.ptp(levels[3:8]) < 1
    assert np.all(np.diff(levels[8:]) < -2) and np.abs(music[-100:]).max() < 1e-4


@pytest.mark.parametrize("seconds", [0.5, 0.501])
def test_a_loop_keeps_time_and_has_no_click(tmp_path, seconds):
    source = tone(tmp_path / "bed.wav", seconds)
    played, once = Player(Source(source), RATE, loops=True).read(2 * RATE), read_audio(source)
    assert np.abs(np.diff(played, axis=0)).max() < 1.5 * np.abs(np.diff(once, axis=0)).max()
    assert np.array_equal(played[3 * len(once) + 300 :][:1000], once[300:1300])


@pytest.mark.slow
def test_a_voice_over_keeps_its_film_and_is_told_if_it_runs_past_it(render, talk, tmp_path, capsys):
    film = ffmpeg(f"{PICTURE} -i noise.wav {H264} -ac 6 -c:a flac", tmp_path / "film.mkv")
    result = render("a.mkv", film, mics=[Clip(talk, 2.0)])
    assert [each["data_hash"] for each in packets(result, "video")] == [
        each["data_hash"] for each in packets(film, "video")
    ]
    assert (probe(result)["streams"][1]["channels"], ebur128(result)[0]) == (6, pytest.approx(-16, abs=0.3))
    assert float(capsys.readouterr().err.split("the voice runs ")[1].split()[0]) == pytest.approx(2, abs=0.2)
    with pytest.raises(TalkoverError, match="must stay with its picture"):
        render("b.mkv", film, Bed(loops=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_film_with_no_sound_gets_its_voice_over(render, talk, tmp_path, name):
    film = ffmpeg(f"-f lavfi -i testsrc=s=64x48:r=25:d=6 {H264} -metadata title=Screen", tmp_path / "film.mp4")
    result = render(name, film, mics=[Clip(talk, 1.0)])
    assert [each["data_hash"] for each in packets(result, "video")] == [
        each["data_hash"] for each in packets(film, "video")
    ]
    sound = read_audio(result)
    assert (len(sound), ebur128(result)[0]) == (6 * RATE, pytest.approx(-16, abs=0.3))
    assert np.abs(sound[: RATE - 2000]).max() < 1e-4 and probe(result)["format"]["tags"]["title"] == "Screen"
    with pytest.raises(TalkoverError, match="no audio track"):
        render("b.mp4", film, mics=[])


def test_noise_alone_is_not_raised_to_the_target(render, talk, capsys):
    soundfile.write(talk, np.random.default_rng(0).normal(0, 1e-3, 2 * RATE), RATE, "FLOAT")
    assert read_audio(render("a.mp3")).std() < 1.2e-3
    notes = capsys.readouterr().err
    assert "talk.wav\n" in notes and "is not brought to the target" in notes


def test_a_bed_that_would_start_after_its_fade_gets_a_note(render, tmp_path, capsys):
    render("a.wav", tone(tmp_path / "bed.wav", 1), Bed(30.0, fade_s=1.0))
    assert "bed.wav is never heard" in capsys.readouterr().err


def test_an_episode_does_not_take_the_title_of_its_bed(render, tmp_path):
    music = ffmpeg("-i noise.wav -metadata title=Bed", tmp_path / "bed.flac")
    words = ffmpeg("-i talk.wav -metadata title=Episode", tmp_path / "talk.flac")
    assert soundfile.SoundFile(render("a.flac", music, mics=[Clip(words)])).title == "Episode"


@pytest.mark.parametrize("frames", [0, 10, RATE])
def test_silence_stays_silent_and_is_noted_once(render, talk, capsys, frames):
    soundfile.write(talk, np.zeros(frames), RATE)
    assert np.array_equal(read_audio(render("a.wav")), np.zeros((frames, 2)))
    print_json([render.report], as_list=False)
    out, notes = capsys.readouterr()
    assert (json.loads(out)["after"]["loudness_lufs"], notes.count("talk.wav is silent")) == (None, 1)


def test_pipes_give_what_files_give_and_leave_nothing_behind(render, talk):
    command = [TALKOVER, "render", "broadcast", "--two-pass", "--mic", "-", "-o", "-"]
    done = subprocess.run(command, input=talk.read_bytes(), capture_output=True, check=True)
    assert np.array_equal(np.frombuffer(done.stdout[-4 * RATE * 8 :], "<f4"), read_audio(render("a.wav")).ravel())
    assert b"standard input" in done.stderr
    assert {path.name for path in talk.parent.iterdir()} == {"talk.wav", "a.wav"}


def test_one_pass_needs_no_music_either(talk):
    render_file(Rendering(DEFAULTS | {"mics.speakers": "off"}, [Clip(talk, 1.0)]), None, talk.with_name("a.wav"))
    np.testing.assert_allclose(read_audio(talk.with_name("a.wav"))[RATE:, :1], read_audio(talk), atol=1e-3)


def test_a_bad_bit_rate_is_refused_before_the_work(render, monkeypatch):
    monkeypatch.delattr("talkover.tools.offline.two_pass.render.survey")
    with pytest.raises(TalkoverError, match="bitrate"):
        render("a.flac", kbps=96)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("broadcast --in talk.wav --loop -o a.wav", "--loop needs two passes"),
        ("podcast --one-pass --mic talk.wav --json -o a.wav", "--json needs two passes"),
        ("podcast --mic talk.wav --in-start 3 -o a.wav", "--in-start needs music"),
        ("podcast --in talk.wav --fade-out 3 -o a.wav", "give the voice with --mic"),
        ("podcast --mic talk.wav --json -o -", "both write to standard output"),
        ("podcast --mic talk.wav --picture a.gif -o a.wav", ".png"),
    ],
)
def test_flags_that_cannot_work_are_refused(words, cause):
    assert cause in refusal("render", *words.split())
