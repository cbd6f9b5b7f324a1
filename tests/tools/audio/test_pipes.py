"""`--in -` and `-o -`."""

import io
import os
import signal
import subprocess
import threading

import numpy as np
import pytest
import soundfile
from command import TALKOVER
from media import H264, NOISE, PICTURE, RATE, decoded, ffmpeg, packets, place_s, render

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.reader import read_audio

PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
PIPELINE = [TALKOVER, "render", "broadcast", "--in", "-", "-o", "-"]


def feed(opening, data):
    """Writes in the background, and leaves the pipe open unless `opening` is a name."""

    def write():
        if isinstance(opening, os.PathLike):
            opening.write_bytes(data)
        else:
            os.write(opening.fileno(), data)

    (thread := threading.Thread(target=write, daemon=True)).start()
    return thread


def piped(path):
    os.mkfifo(pipe := path.with_name("pipe"))
    feed(pipe, path.read_bytes())
    return pipe


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.ogg", "a.aac", "a.ts"])
def test_each_streamable_format_is_read_as_its_file_is(tmp_path, capsys, name):
    path = ffmpeg("-i noise.wav -b:a 256k", tmp_path / name)
    from_pipe, from_file = read_audio(piped(path)), read_audio(path)
    assert abs(len(from_pipe) - len(from_file)) < 2048
    np.testing.assert_allclose(from_pipe[: len(NOISE)], from_file[: len(NOISE)], atol=1e-4)
    assert not capsys.readouterr().err


@pytest.mark.slow
def test_a_piped_film_comes_out_as_a_film(tmp_path):
    old = ffmpeg(f"{PICTURE} -itsoffset 0.5 -i noise.wav {H264} -c:a flac", tmp_path / "old.mkv")
    new = render(piped(old), "new.mkv")
    assert len(packets(new, "video")) == len(packets(old, "video"))
    assert place_s(decoded(new), 1) == pytest.approx(1.5, abs=0.001)


def test_an_mp4_that_cannot_be_streamed_says_so(tmp_path):
    with pytest.raises(TalkoverError, match="index at the end"):
        read_audio(piped(ffmpeg("-i noise.wav -c:a alac", tmp_path / "a.m4a")))


def test_wav_comes_out_while_more_is_awaited_and_nothing_else_does(tmp_path):
    source = ffmpeg("-i noise.wav -c:a copy -seekable 0 -metadata title=Live", tmp_path / "a.wav")
    with subprocess.Popen(PIPELINE, **PIPES) as process:
        feeding = feed(process.stdin, source.read_bytes())
        early = process.stdout.read(NOISE.nbytes - RATE * 4)
        feeding.join()
        process.stdin.close()
        with soundfile.SoundFile(io.BytesIO(early + process.stdout.read())) as out:
            assert np.array_equal(out.read(dtype="float32"), NOISE)
            assert out.title == "Live"
    assert process.returncode == 0


def test_a_closed_pipe_ends_it_quietly_and_leaves_no_stem(tmp_path):
    soundfile.write(tmp_path / "a.wav", NOISE, RATE)
    with (
        (tmp_path / "a.wav").open("rb") as file,
        subprocess.Popen([*PIPELINE, "--stems", tmp_path / "stems"], **PIPES | {"stdin": file}) as process,
    ):
        assert process.stdout.read(4) == b"RIFF"
        process.stdout.close()
        assert [line for line in process.stderr if b"compiling" not in line] == []
    assert (process.returncode, list((tmp_path / "stems").iterdir())) == (128 + signal.SIGPIPE, [])


def test_a_signal_ends_it_while_the_pipe_is_quiet(tmp_path):
    source = ffmpeg("-t 2 -i noise.wav -ar 8000 -c:a pcm_u8 -seekable 0", tmp_path / "a.wav")
    with subprocess.Popen(PIPELINE, **PIPES) as process:
        feed(process.stdin, source.read_bytes() * 8)
        assert process.stdout.read(8 * 110_000)
        process.terminate()
        process.stdout.read()
        assert (process.wait(), b"Traceback" in process.stderr.read()) == (128 + signal.SIGTERM, False)
