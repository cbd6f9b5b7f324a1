"""A file's sound stays where its timestamps put it, and a file that is cut short says so."""

import numpy as np
import pytest
import soundfile
from media import H264, NOISE, PICTURE, RATE, ffmpeg, place_s, probe

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.containers.timeline import Placement
from talkover.tools.audio.reader import AudioReader, read_audio

TS_PACKET_BYTES = 188
TONE = np.float32(0.5 * np.sin(0.03 * np.arange(400 * 1024)))[:, None]


def test_a_late_start_is_filled_to_the_sample(tmp_path, capsys):
    audio = read_audio(ffmpeg(f"{PICTURE} -itsoffset 0.5 -i noise.wav {H264} -c:a flac", tmp_path / "late.mkv"))
    np.testing.assert_allclose(audio, np.pad(NOISE, ((RATE // 2, 0), (0, 0))), atol=1e-6)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("hole", ["1,1.5", "1,1.01"])
def test_a_hole_shifts_nothing_and_is_noted(tmp_path, capsys, hole):
    holed = f"asetnsamples=512:p=0,aselect='not(between(t,{hole}))'"  # ffmpeg's own frames differ with its version
    options = f'{PICTURE} -i noise.wav {H264} -c:a pcm_s16le -af "{holed}"'
    audio = read_audio(ffmpeg(options, tmp_path / "hole.mkv"))
    assert [place_s(audio, second) for second in (0.5, 2.5)] == pytest.approx([0.5, 2.5], abs=0.001)
    assert "a hole in its sound at 0:01.0" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aac.mp4", "libopus.webm", "libvorbis.webm", "libopus.mkv", "ac3.mp4"])
def test_an_encoder_delay_is_taken_off_and_whole_sound_is_left_whole(tmp_path, capsys, name):
    audio = read_audio(ffmpeg(f"-i noise.wav -c:a {name.partition('.')[0]} -b:a 256k", tmp_path / name))
    first_s, last_s = place_s(audio, 0.2), place_s(audio, 2.8)
    assert first_s == pytest.approx(0.2, abs=0.004)
    assert last_s - first_s == pytest.approx(2.6, abs=1e-6)
    assert not capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["mp2", "ac3", "aac"])
def test_lost_packets_in_a_broadcast_shift_nothing(tmp_path, codec):
    whole = ffmpeg(f"{PICTURE} -i noise.wav {H264} -c:a {codec} -b:a 256k", tmp_path / "whole.ts")
    data, middle = whole.read_bytes(), whole.stat().st_size // TS_PACKET_BYTES // 2
    (lossy := tmp_path / "lossy.ts").write_bytes(
        data[: middle * TS_PACKET_BYTES] + data[(middle + 40) * TS_PACKET_BYTES + 7 :]
    )
    for second in (0.3, 2.7):
        assert place_s(read_audio(lossy), second) == pytest.approx(place_s(read_audio(whole), second), abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("leap_s", [0, 9000])
def test_a_spliced_broadcast_runs_on_through_a_change_of_layout(tmp_path, leap_s):
    first = ffmpeg(f"{PICTURE} -i noise.wav {H264} -c:a ac3 -af volume=0", tmp_path / "1.ts")
    second = ffmpeg(f"{PICTURE} -i noise.wav {H264} -c:a ac3 -ac 6 -output_ts_offset {leap_s}", tmp_path / "2.ts")
    (joined := tmp_path / "joined.ts").write_bytes(first.read_bytes() + second.read_bytes())
    with AudioReader(joined, surround=True) as reader:
        audio = np.concatenate(list(reader.pieces()))
    assert place_s(audio, 1) == pytest.approx(float(probe(first)["format"]["duration"]) + 1, abs=0.15)


def placed(times_s):
    return np.concatenate(list(Placement(RATE).place(zip(times_s, np.split(TONE, 400), strict=True))))


def test_timestamps_that_only_jitter_change_no_sample():
    jitter_s = np.random.default_rng(0).uniform(0, 0.03, 400) * (np.arange(400) % 4 != 3)
    assert np.array_equal(placed(np.arange(400) * 1024 / RATE + jitter_s), TONE)


def test_the_edges_of_a_hole_do_not_click():
    audio = placed(np.arange(400) * 1024 / RATE + 0.1 * (np.arange(400) >= 200))
    assert len(audio) == len(TONE) + 0.1 * RATE
    assert np.abs(np.diff(audio[:, 0])).max() < 1.5 * np.abs(np.diff(TONE[:, 0])).max()


@pytest.mark.parametrize("speed", [0.9992, 1.0008])
def test_a_drifting_clock_is_followed_without_a_click(speed):
    audio = placed(speed * np.arange(400) * 1024 / RATE)
    assert len(audio) / RATE == pytest.approx(speed * len(TONE) / RATE, abs=0.0025)
    assert np.abs(np.diff(audio[:, 0], 2)).max() < 3 * np.abs(np.diff(TONE[:, 0], 2)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.m4a", "-movflags faststart"),
        ("a.mka", "-c:a flac"),
        ("a.webm", ""),
        ("a.avi", f"{PICTURE} -c:a mp2"),
        *((f"a.{suffix}", "") for suffix in ("wav", "aiff", "w64", "au", "caf", "mp3", "ogg")),
        ("surround.ogg", "-ac 6"),
        ("rf64.wav", "-rf64 always"),
    ],
)
def test_a_file_that_is_cut_short_says_so_and_a_whole_one_does_not(tmp_path, capsys, name, options):
    path = ffmpeg(f"-i noise.wav {options}", tmp_path / name)
    whole = read_audio(path)
    assert all("downmixing" in line for line in capsys.readouterr().err.splitlines())
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    assert 0 < len(read_audio(path)) < 0.8 * len(whole)
    assert f"{name} is cut short: it ends at 0:0" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["a.m4a", "a.flac"])
def test_one_that_cannot_be_read_for_it_says_so_too(tmp_path, name):
    path = ffmpeg("-i noise.wav", tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(TalkoverError, match="cut short"):
        read_audio(path)


def test_sound_that_ends_before_its_picture_or_came_through_a_pipe_is_not_cut_short(tmp_path, capsys):
    read_audio(ffmpeg(f"{PICTURE} -i noise.wav {H264}", tmp_path / "film.mkv"))
    read_audio(piped := ffmpeg("-i noise.wav -seekable 0", tmp_path / "piped.wav"))
    assert soundfile.info(piped).frames == len(NOISE)
    assert not capsys.readouterr().err
