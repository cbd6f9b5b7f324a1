"""Audio files as people bring them, and output that appears whole or not at all."""

import os
import resource
import signal
import struct
import subprocess
import time

import numpy as np
import pytest
import soundfile
from command import TALKOVER, refusal, succeeds, talkover

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.reader import read_audio
from talkover.tools.audio.writer import writing_audio

RATE = 48000
TONES = np.float32(0.3 * np.sin(np.outer(np.arange(2 * RATE), [0.05, 0.08])))
COVER = "-f lavfi -i testsrc=s=640x480:d=1:r=1"


@pytest.fixture
def clean(tmp_path):
    soundfile.write(tmp_path / "clean.wav", TONES, RATE, "FLOAT")
    return tmp_path / "clean.wav"


def converted(source, name, options):
    target = source.with_name(name)
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-i", source, *options.split(), f"file:{target}"], check=True)
    return target


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "tolerance"),
    [
        ("8.wav", "-c:a pcm_u8", 0.01),
        ("16 bits, 8 kHz.wav", "-c:a pcm_s16le -ar 8000", 1e-3),
        ("extensible.wav", "-c:a pcm_s24le -ar 192000", 1e-4),
        ("bwf.wav", "-c:a pcm_s32le -write_bext 1 -metadata title=tagged", 1e-7),
        ("rf64.wav", "-c:a pcm_f64le -rf64 always", 0),
        ("Émission.AIFF", "-c:a pcm_s24be", 1e-6),
        ("piped.flac", "-seekable 0", 1e-6),
        ("piped.wav", "-seekable 0", 1e-4),
        ("a.ogg", "-q:a 8", 0.02),
        ("a.opus", "-b:a 192k", 0.03),
        ("cover.mp3", f"{COVER} -map 0 -map 1 -b:a 256k", 0.02),
        ("-take: 1.m4a", "-b:a 256k", 0.03),
        ("film.mkv", f"{COVER} -map 1 -map 0 -c:v mjpeg -c:a flac", 1e-6),
        ("mp3 in disguise.wav", "-f mp3 -b:a 256k", 0.02),
    ],
)
def test_each_kind_of_file_gives_the_same_audio(clean, name, options, tolerance):
    audio = read_audio(converted(clean, name, options), RATE)
    assert 0 <= len(audio) - len(TONES) < 1024
    np.testing.assert_allclose(audio[3000:90000], TONES[3000:90000], atol=tolerance, rtol=0)


def test_float_over_full_scale_is_kept(tmp_path):
    soundfile.write(tmp_path / "hot.wav", 10 * TONES, RATE, "FLOAT")
    assert np.array_equal(read_audio(tmp_path / "hot.wav"), 10 * TONES)


@pytest.mark.parametrize("stated_bytes", [0, 6000, 0x7FFFFFFF])
@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
def test_a_crashed_recorder_loses_nothing(tmp_path, container, stated_bytes):
    soundfile.write(path := tmp_path / "crash.wav", TONES, RATE, "PCM_24", format=container)
    data = bytearray(path.read_bytes())
    start = data.index(b"data") + 8
    if container == "RF64":
        struct.pack_into("<3Q", data, 20, start - 8 + stated_bytes, stated_bytes, stated_bytes // 6)
    else:
        struct.pack_into("<I", data, 4, start - 8 + stated_bytes)
        struct.pack_into("<I", data, start - 4, stated_bytes)
    path.write_bytes(data[:-2])
    np.testing.assert_allclose(read_audio(path), TONES[:-1], atol=1e-6)


@pytest.mark.parametrize("tags", [b"LIST\x40\0\0\0" + bytes(64), b"TAG" + b"x" * 125])
def test_tags_after_the_samples_are_not_played(clean, tags):
    clean.write_bytes(clean.read_bytes() + tags)
    assert np.array_equal(read_audio(clean), TONES)


def test_recordings_of_an_internet_station_are_read_to_the_end(clean, tmp_path):
    songs = [converted(clean, f"{number}.ogg", f"-serial_offset {number}").read_bytes() for number in (1, 2)]
    (tmp_path / "station.ogg").write_bytes(b"".join(songs))
    assert len(read_audio(tmp_path / "station.ogg")) == pytest.approx(2 * len(TONES), rel=0.03)

    fading = np.random.default_rng(0).uniform(-0.5, 0.5, TONES.shape) * (np.arange(len(TONES)) < 9000)[:, None]
    soundfile.write(clean, fading, RATE)
    assert len(read_audio(converted(clean, "station.mp3", "-q:a 0 -write_xing 0"))) >= len(TONES)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["film.wav", "film.ogg", "film.m4a"])
def test_the_centre_of_a_film_lands_in_the_centre(clean, name):
    audio = read_audio(converted(clean, name, "-af pan=5.1|FC=c0"))
    assert audio.std(axis=0) == pytest.approx([0.7071 * TONES.std()] * 2, rel=0.05)


def test_what_cannot_be_read_names_the_cause(clean, tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "list.m3u8").write_text("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\na.m4a\n#EXT-X-ENDLIST\n")
    converted(clean, "a.m4a", "")
    soundfile.write(tmp_path / "nine.wav", np.zeros((9, 9)), RATE)
    causes = {
        tmp_path / "empty.wav": "it is empty",
        tmp_path / "list.m3u8": "not WAV",
        converted(clean, "mute.mkv", f"{COVER} -map 1 -c:v mjpeg"): "no audio track",
        tmp_path / "nine.wav": "9 channels, and does not state",
        converted(clean, "slow.wav", "-ar 4000"): "4000 Hz",
    }
    for path, cause in causes.items():
        with pytest.raises(TalkoverError, match=cause):
            read_audio(path)


def test_no_ffmpeg_command_is_needed_and_a_plain_wav_loads_no_library_for_films_or_tags(clean, tmp_path):
    bare = os.environ | {"PATH": str(tmp_path), "PYTHONPROFILEIMPORTTIME": "1"}
    for source, loaded in (clean, set()), (converted(clean, "a.m4a", ""), {"av"}):
        done = talkover("render", "broadcast", "--in", source, "-o", tmp_path / "out.wav", env=bare)
        assert (done.returncode, {"av", "mutagen"} & set(done.stderr.split())) == (0, loaded)


def test_joined_mp3s_are_read_to_the_end(clean, tmp_path):
    (tmp_path / "joined.mp3").write_bytes(converted(clean, "one.mp3", "").read_bytes() * 3)
    assert len(read_audio(tmp_path / "joined.mp3")) == pytest.approx(3 * len(TONES), rel=0.03)


def test_a_wild_sample_is_bridged_and_floats_at_the_scale_of_integers_are_refused(clean):
    soundfile.write(clean, np.where(np.arange(len(TONES))[:, None] == 99, 1e30, TONES), RATE, "FLOAT")
    np.testing.assert_allclose(read_audio(clean), TONES, atol=0.01)
    soundfile.write(clean, 32768 * TONES, RATE, "FLOAT")
    with pytest.raises(TalkoverError, match="full scale"):
        read_audio(clean)


def test_an_interrupted_read_does_not_pass_for_the_end_of_a_file(clean, monkeypatch):
    data = clean.read_bytes()
    clean.write_bytes(data + data[-80000:])
    monkeypatch.setattr("talkover.tools.audio.sndfile_decoder._Tail.readinto", lambda *_: 0, raising=False)
    with pytest.raises(TalkoverError, match="interrupted"):
        read_audio(clean)


@pytest.mark.parametrize("name", ["empty.flac", "empty.mp3"])
def test_a_format_that_cannot_be_empty_is_not_written(tmp_path, name):
    with pytest.raises(TalkoverError, match="no audio"), writing_audio(tmp_path / name, RATE, 2, 0):
        pass
    assert not list(tmp_path.iterdir())


def test_an_integer_format_never_clips_silently(tmp_path, capsys):
    with writing_audio(tmp_path / "hot.flac", RATE, 1, 1) as write:
        write(np.float32([[2.0]]))
    assert "clipped by 6.0 dB" in capsys.readouterr().err
    assert read_audio(tmp_path / "hot.flac")[0, 0] == pytest.approx(1)


def test_names_may_start_with_a_dash(clean, tmp_path):
    clean.rename(tmp_path / "-é 1.wav")
    succeeds("render", "broadcast", "--in", "-é 1.wav", "-o", "-é 2.wav", cwd=tmp_path)
    assert np.array_equal(read_audio(tmp_path / "-é 2.wav"), TONES)


def test_a_write_that_fails_midway_leaves_the_old_file(clean, tmp_path):
    (out := tmp_path / "out" / "show.wav").parent.mkdir()
    out.write_text("old")

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    succeeds("render", "broadcast", "--in", clean, "-o", tmp_path / "compiled.wav")
    assert "cannot write" in refusal("render", "broadcast", "--in", clean, "-o", out, preexec_fn=little_room)
    assert [path.read_text() for path in out.parent.iterdir()] == ["old"]


def test_ctrl_c_leaves_no_file(clean, tmp_path):
    command = [TALKOVER, "render", "broadcast", "--in", "/dev/stdin", "-o", tmp_path / "out" / "show.wav"]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(clean.read_bytes()[:700_000])
        process.stdin.flush()
        while not any(path.stat().st_size > 1000 for path in tmp_path.glob("out/.*")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert (process.returncode, list((tmp_path / "out").iterdir())) == (130, [])
